"""Excel's common functions on the values where calculators differ: ties, signs, blanks, text, errors and month ends."""

# ruff: noqa: SIM905
from itertools import product

# On the sheet D. A mixes kinds, B and C are numbers with a blank, E and F a sorted table, G and H dated cash flows.
DATA = {
    "D!A1": [3, None, "x", -1.5, 0, "7", 3, "Abc"],
    "D!B1": [1, 2, None, 4, 4, -6, 2.5, 1],
    "D!C1": [2, None, 5, 3, 9, 1, 0.5, 7],
    "D!E1": [1, 2, 2, 5, 9],
    "D!F1": ["one", "Two", "deux", "five", "nine"],
    "D!G1": [45_000, 45_100, 45_400, 45_900],
    "D!H1": [-1000, 300, 400, 500],
    "D!J1": [4, 1, 2],
    "D!K1": [1, 3, 0],
    "D!L1": [2, 0, 5],
    "D!M1": [1, "=NA()", 2],
}
MIXED, LEFT, RIGHT, SORTED, BLANK = "D!A1:A8", "D!B1:B8", "D!C1:C8", "D!E1:E5", "D!A2"
NUMBERS = ("0", "0.5", "-0.5", "2.5", "-2.5", "1.005", "0.1*3*10", "4.35*100", "1E15+2", BLANK, '"2"', '"x"')
# Leap days, month ends and year ends.
DATES = ("DATE(2024,2,29)", "DATE(2023,2,28)", "DATE(2025,1,31)", "DATE(2026,12,31)", "DATE(2027,1,3)")
LATER = ("DATE(2028,2,29)", "DATE(2027,3,31)", "DATE(2027,2,28)")
BONDS = ("DATE(2024,3,5),DATE(2030,8,15)", "DATE(2024,2,15),DATE(2030,8,15)", "DATE(2024,2,29),DATE(2030,8,31)")


def each(functions, *arguments):
    """Every function of those named, on every choice of one from each of `arguments`."""
    return [f"{name}({','.join(chosen)})" for name in functions.split() for chosen in product(*arguments)]


def calls(function, argument_lists):
    return each(function, argument_lists.split("|"))


FORMULAS = [
    *each("ABS SIGN INT TRUNC EVEN ODD SQRT LN LOG10 ISEVEN ISNUMBER ISTEXT ISBLANK N T", NUMBERS),
    *each("EXP FACT ASIN NORMSDIST NORMSINV GAMMALN ERF ERFC", ("0", "0.5", "-2.5", "1", "7.5", "1E-9")),
    *each("ROUND ROUNDUP ROUNDDOWN TRUNC", ("1.005", "-2.675", "0.1*3", "4.35", "1.1*1.1", "1250"), ("2", "1", "-2")),
    *each(
        "FLOOR CEILING FLOOR.MATH CEILING.MATH FLOOR.PRECISE CEILING.PRECISE",
        "0.95,0.05|1.11,0.01|-2.5,-1|-2.5,1|2.5,-1|0.3,0.1|1.15,0.1|0,2|5,0|103.2,5|-0.95,-0.05".split("|"),
    ),
    *calls("MROUND MOD QUOTIENT", "-2.5,-1|7.3,0.25|0,2|5,0|103.2,5"),
    *calls("MOD QUOTIENT", "-2.5,1|2.5,-1"),
    *calls("FLOOR.MATH CEILING.MATH", "-2.5|-2.5,2,1|2.5,,1"),
    *calls("POWER", "0,-1|-2,3|2,0.5"),
    *calls("LOG", "8,2|1000|1,1|-1,2"),
    *calls("ATAN2 COMBIN PERMUT GCD LCM", "5,2|6.9,2.1|2,5|-1,1"),
    *"-2^2 2^3^2 1-0.9-0.1 50%*2 1/0 1E308*10 1/3&0".split(),
    *'"1"+"2" "5%"*1 "x"+1 ""+1 "2024-02-29"+0 "a"="A" "a"<"B" 1<"0" "1"=1 D!A2="" D!A2=0'.split(),
    *each(
        "SUM PRODUCT AVERAGE AVERAGEA MIN MAX MINA MAXA COUNT COUNTA MEDIAN MODE.SNGL STDEV STDEV.S STDEV.P STDEVP "
        "VAR VAR.P SUMSQ DEVSQ AVEDEV SKEW KURT GEOMEAN HARMEAN SUMPRODUCT",
        (MIXED, LEFT, RIGHT, BLANK, "D!M1:M3", "3,1,3,1", "{5,1,1,5,2}", "D!E1"),
    ),
    *each(
        "SUMPRODUCT SUMX2MY2 SUMX2PY2 CORREL PEARSON COVAR COVARIANCE.S COVARIANCE.P SLOPE INTERCEPT RSQ STEYX",
        (f"{LEFT},{RIGHT}", f"{MIXED},{RIGHT}", f"{SORTED},{RIGHT}", "D!J1:J3,D!M1:M3"),
    ),
    *calls("FORECAST", f"3,{LEFT},{RIGHT}|3,D!H1:H4,D!G1:G4"),
    *each("LARGE SMALL QUARTILE QUARTILE.EXC", (LEFT, MIXED), ("0", "1", "3", "9")),
    *each("PERCENTILE PERCENTILE.EXC TRIMMEAN", (LEFT, MIXED), ("0", "0.05", "0.3", "1", "1.5")),
    *each("RANK RANK.AVG", ("4", "1", "-6"), (LEFT,), ("0", "1")),
    *each("COUNTIF SUMIF AVERAGEIF", (MIXED,), ("3", '"3"', '">0"', '"<>3"', '"a*"', '"<>"', '"abc"', "0")),
    *each("SUMIFS AVERAGEIFS MAXIFS MINIFS", (RIGHT,), (LEFT,), ('">1"', '"<0"', '">9"', "4", '"<>4"', '">="&0.1*25')),
    *calls("COUNTIFS", f'{LEFT},">1",{RIGHT},"<5"|{MIXED},""'),
    *calls("COUNTBLANK ROWS", MIXED),
    *each("SUBTOTAL", ("1", "2", "3", "7", "9", "109"), (MIXED,)),
    *each("AGGREGATE", ("4", "9"), ("6",), ("D!M1:M3",)),
    *each("MATCH", ("2", "3", "0", "10", BLANK), (SORTED,), ("0", "1")),
    *calls("MATCH", '"two",D!F1:F5,0|"f*",D!F1:F5,0|4,{9,5,2},-1|0.1*3,{0.1,0.3,0.5},1'),
    *each("VLOOKUP", ("2", "4.9", "0", "99"), ("D!E1:F5",), ("2", "2,FALSE", "2,", "1.9")),
    *calls("HLOOKUP", "3,D!J2:L3,2,FALSE|1,{1,2;3,4},2"),
    *calls("LOOKUP", f"2,{SORTED},D!F1:F5|0,{SORTED}|6,D!E1:F5|9E99,{LEFT}|2,1/({SORTED}=2),D!F1:F5"),
    *calls("INDEX", f"{MIXED},2|{MIXED},3.9|D!J1:L1,2|D!J1:L3,2,3|{{1,2;3,4}},2,1"),
    *calls("SUM", 'INDEX(D!J1:L3,0,2)|OFFSET(D!J1,1,1,2,2)|INDIRECT("D!J1:K2")|TRANSPOSE(D!J1:K3)|D!B1:INDEX(D!B:B,4)'),
    *calls(
        "SUMPRODUCT", "D!B:B,D!E:E|(D!E:E>1)*D!B:B|--(INDEX(D!J1:L3,1,1):INDEX(D!J1:L3,2,2)>1)|D!B1:INDEX(D!B:B,4)*2"
    ),
    *calls(
        "SUMPRODUCT",
        'FLOOR(D!B1:B8*0.19,0.01)|INT(D!E1:E5*4.35*100)|YEAR(D!G1:G4)|LEN(D!A1:A8)|LEN(TEXT(D!E1:E5,"0.0"))',
    ),
    *calls("CHOOSE", "2.9,1,2,3|0,1|2,1/0,5"),
    *calls("IF", '0,1|D!A2,1,2|"x",1,2|0.1,1,2|1,,2|0,1,'),
    *calls("AND OR XOR", f"{MIXED}|1,0|{BLANK}|D!F1:F2"),
    *calls("IFERROR IFNA", f"NA(),1|1/0,1|{BLANK},1"),
    *calls("IFS", "0,1,1,2|0,1"),
    *calls("SWITCH", '2,1,"a",2,"b"|3,1,"a"|"A","a",1,0'),
    *calls("MDETERM", "D!J1:L3|{1,2;2,4}|D!J1:K3|D!B1:C2"),
    *calls("INDEX", "MINVERSE(D!J1:L3),2,3|MINVERSE({1,2;2,4}),1,1|MMULT(D!J1:L3,D!J1:J3),2,1"),
    *calls("INDEX", "LINEST(D!H1:H4,D!G1:G4),1,2|TREND(D!H1:H4,D!G1:G4,46000),1,1|FREQUENCY(D!B1:B8,{1;4}),2,1"),
    *each("VALUE", ('"1,000.5"', '" 12 "', '"5%"', '"1e3"', '"$5"', '"(5)"', '"2024-02-29"', '"6:30"', '"x"', '"inf"')),
    *calls("NUMBERVALUE", '"1.000,5",",","."|"5%"'),
    *each(
        "TEXT",
        ("12345", "-0.125", "0", "1234567.895", "0.5"),
        '"0"|"0.00"|"0.00E+00"|"#,##0"|"#,##0.00"|"0.0%"|"000000"|"0.0;(0.0)"|"$#,##0"|"0.0,,""m"""|"General"|'
        '"+0.0;-0.0;0"|"0.0 ""bp"""|"# ?/?"|"@"|"[Red]0.0"|"0.0_)"|"[>1]0;0.00"|"0.0\\x"|"0%"|"0.0,"'.split("|"),
    ),
    *each(
        "TEXT",
        ("45351.75",),
        '"yyyy-mm-dd"|"d mmm yy"|"dd/mm/yyyy"|"mmmm"|"ddd"|"dddd"|"hh:mm"|"h:mm AM/PM"|"mmm-yy"|"[h]:mm"|"m/d"'.split(
            "|"
        ),
    ),
    *calls("TEXT", '"x","0.0"|"1.25","0.0"|D!A2,"0.0"'),
    *calls("FIXED DOLLAR", "1234.565|1234.565,1|1250,-2|1.005,2"),
    *each("LEN UPPER LOWER PROPER TRIM", ('" a  b "', '"éa o\'neil 2x"', "1/3", BLANK)),
    *each("LEFT RIGHT REPT", ('"éab"', "12.5"), ("0", "2.9", "5")),
    *calls("MID", '"éabc",2,2|"abc",5,1|"abc",0,1'),
    *calls("FIND SEARCH", '"B","éabB"|"b","abab",3|"z","a"|"a?","xab"'),
    *calls("SUBSTITUTE", '"aAa","a","b"|"aaa","a","b",2|"a","","b"'),
    *calls("REPLACE", '"éabc",2,1,"xy"'),
    *calls("CONCATENATE CONCAT EXACT", '0.1+0.2,"a"|1,D!A2|"a","A"'),
    *calls("TEXTJOIN", f'"-",TRUE,{MIXED}|"-",FALSE,{MIXED}|"-",TRUE,0.1+0.2,1/3'),
    *calls("DATE", "2024,14,1|2024,3,0|2024,-1,31|2024.9,2.9,3.9"),
    *calls("TIME", "25,0,0|1,90,0"),
    *calls("HOUR MINUTE SECOND", "0.75|45351.5208333333"),
    *calls("DATEVALUE", '"2024-02-29"|"2023-02-29"|"2/3/2024"'),
    *each("YEAR MONTH DAY WEEKDAY ISOWEEKNUM", (*DATES, '"2024-02-29"', "45351.99")),
    *each("WEEKDAY WEEKNUM", DATES[2::2], ("2", "11", "21")),
    *each("EDATE EOMONTH WORKDAY", DATES, ("1", "-13", "0", "1.9")),
    *calls("EDATE EOMONTH WORKDAY", '"2024-02-29",3'),
    *calls("DAYS YEARFRAC NETWORKDAYS", '"2024-02-29","2025-03-31"'),
    *each("DAYS DAYS360 NETWORKDAYS", DATES, LATER),
    *each("DAYS360", DATES, LATER, ("TRUE",)),
    *each("YEARFRAC", DATES, LATER, ("0", "1", "2", "3", "4")),
    *each("DATEDIF", DATES[:3], LATER[1:], ('"y"', '"m"', '"d"', '"ym"')),
    *calls("NETWORKDAYS WORKDAY", "45000,45400,D!G1:G4|45400,45000"),
    *calls("NETWORKDAYS.INTL WORKDAY.INTL", '45000,45020,7|45000,45020,"0000110"'),
    *each("PV FV PMT", ("0", "0.05", "-0.01"), ("10",), ("-100", "-100,50,1")),
    *calls("NPER RATE", "0.05,-100,500|10,-100,800|10,-100,800,50,1|0,-100,500"),
    *each("IPMT PPMT", ("0.05",), ("1", "3"), ("10,1000", "10,1000,0,1")),
    *calls("CUMIPMT CUMPRINC", "0.05,10,1000,2,4,0|0.05,10,1000,1,4,1"),
    *calls("NPV", f"0.1,{MIXED}|0.1,1,{BLANK},2|0,D!H1:H4"),
    *calls("IRR", "D!H1:H4|{-100,40,40}|D!J1:J3"),
    *calls("MIRR", "D!H1:H4,0.1,0.05"),
    *calls("XIRR", "D!H1:H4,D!G1:G4|{-100,50},{45000,45030}"),
    *calls("XNPV", "0.1,D!H1:H4,D!G1:G4"),
    *calls("EFFECT NOMINAL", "0.05,4|0.05,2.9"),
    *calls("RRI PDURATION SLN", "5,100,150"),
    *each("PRICE", BONDS, ("0.05,0.04,100",), ("1", "2"), ("0", "1", "2", "4")),
    *each("YIELD", BONDS, ("0.05,98,100",), ("1", "2"), ("0", "1", "2", "4")),
    *each("ACCRINTM", ("45000,45400,0.05,100",), ("2", "3")),
    *each("NORM.S.DIST", ("-8", "-1", "0.3", "6"), ("TRUE", "FALSE")),
    *each("NORM.DIST LOGNORM.DIST GAMMA.DIST WEIBULL.DIST", ("0.3,1,2", "9,1,2", "1,1,0"), ("TRUE", "FALSE")),
    *each("NORM.INV LOGNORM.INV GAMMA.INV BETA.INV F.INV", ("1E-8", "0.3", "0.999"), ("2,3",)),
    *each("NORM.S.INV", ("1E-12", "0.025", "0.7", "0.9999")),
    *each("T.DIST CHISQ.DIST POISSON.DIST EXPON.DIST", ("0.5,3", "12,3"), ("TRUE", "FALSE")),
    *each("T.INV T.INV.2T TINV CHISQ.INV CHISQ.INV.RT", ("0.01", "0.6"), ("1", "5")),
    *calls("BINOM.DIST", "3,10,0.2,TRUE|3.9,10,0.2,FALSE|500,1000,0.5,TRUE"),
    *calls("STANDARDIZE CONFIDENCE", "0.05,2,30"),
]

# Where LibreOffice is no guide. The answers follow from the rules in Excel's help.
EXCELS_OWN = {
    "MODE(3,1,3,1)": 3,
    "INDEX(MODE.MULT(3,1,3,1),2,1)": 1,
    f"SUMXMY2({LEFT},{RIGHT})": 1 + 1 + 25 + 49 + 4 + 36,
    f"SUMXMY2({SORTED},{RIGHT})": "#N/A",
    f"SUMPRODUCT({SORTED}>1)": 0,
    f"PERCENTRANK({LEFT},1)": 0.166,
    f'COUNTIF({MIXED},"?")': 2,
    f'MATCH("2",{SORTED},0)': "#N/A",
    'XMATCH("2",D!E1:E5)': "#N/A",
    'MATCH("2",{"1","2","3"})': 2,
    '"1,000"*2+-"$5"&""': "1995",
    'ROUND("(1,234.5)",0)': -1235,
    'SUMPRODUCT({"1,000";-2;"3"}*1)': 1001,
    "FLOOR(2.5,0)": "#DIV/0!",
    "FLOOR(2.5,-1)": "#NUM!",
    "MROUND(2.5,-1)": "#NUM!",
    "WEEKNUM(DATE(2026,12,31))": 53,
    "TBILLPRICE(45000,45090,0.05)": 100 * (1 - 0.05 * 90 / 360),
}
