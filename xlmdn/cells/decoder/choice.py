"""Which columns of a block hold an argument's numbers. A header is a claim: they are read as it says, or refused."""

from typing import NamedTuple

from xlmdn.cells.cell.units import says_percent
from xlmdn.cells.cell.values import name_key
from xlmdn.cells.cell.vocabulary import FIGURES, MEASURES, Q
from xlmdn.cells.decoder.blocks import KEYS
from xlmdn.cells.decoder.keys import Column
from xlmdn.cells.decoder.schema import Field
from xlmdn.cells.decoder.shape import Shape
from xlmdn.cells.tables.assets import two_sides
from xlmdn.errors import InputError

_SURELY_OTHER = MEASURES | FIGURES | {Q.SPREAD, Q.HIGH_OR_LOW}


class Choice(NamedTuple):
    fields: dict[Field, list[Column]]
    columns: list[Column]  # of every field
    unknown: list[Column]  # spare numbers under a header that is not understood
    has_strikes: bool
    passed_over: list[str]


def choose(shape: Shape) -> Choice:
    scan = shape.scan
    free = [column for column in shape.free if not scan.is_ignored(column.head)]
    if not shape.lines:
        last = scan.filled(shape.block.header or shape.block.titles[-1])[-1]
        raise scan.error(last, f"is not a number, and has no quotes below it. {shape.schema.layouts}")
    has_strikes = bool(shape.keys.strike) or any(column.strike is not None for column in free)
    _refuse_by_titles(shape, free)
    _refuse_by_heads(shape, free, has_strikes)
    fields = _fields(shape, free)
    for field, chosen in fields.items():
        _tell_apart(shape, field, chosen)
    columns = [column for chosen in fields.values() for column in chosen]
    spare = [column for column in shape.free if column.cells and column not in columns]
    line = "row" if shape.turned else "column"
    passed_over = [f"{line} {column.at + 1 if column.head is None else scan.shown(column.head)}" for column in spare]
    untold = (column for column in columns if not (column.head is None or column.said.is_known or column.is_placed))
    passed_over += [f"header {scan.shown(column.place)}" for column in untold]
    return Choice(fields, columns, _unknown(shape, columns, spare), has_strikes, passed_over)


def _unknown(shape: Shape, used: list[Column], spare: list[Column]) -> list[Column]:
    """Numbers under their own name need no others to explain them, unless others may add to them."""
    scan, doubts = shape.scan, shape.schema.doubts
    are_named = all(
        column.said.is_series or not (column.is_placed or column.is_vague or column.said.says(("atm", "sigma")))
        for column in used
    )
    if (are_named and not doubts) or shape.keys.strike or "unknown" in scan.options.ignore:
        return []
    numbers = (
        column for column in spare if column.kinds["number"] and not (column.is_placed or scan.is_ignored(column.head))
    )
    return [
        column for column in numbers if column.said.quantity in (None, *doubts) and (doubts or not column.said.is_known)
    ]


def _fields(shape: Shape, free: list[Column]) -> dict[Field, list[Column]]:
    schema, scan = shape.schema, shape.scan
    titles = [scan.meaning(place) for line in shape.block.titles for place in line]
    if shape.keys.strike and not any(Q.VOL in title.subjects for title in titles):  # then Mid heads options' prices
        free = [column for column in free if column.said.quantity not in (Q.BID, Q.ASK, Q.MID, Q.PRICE)]
    titled = [scan.meaning(scan.filled(line)[0]).quantity for line in shape.block.titles[-1:]]
    main = next((field for field in schema.fields if any(named in field.headers for named in titled)), schema.fields[0])
    is_bare = shape.block.header is None and not any(shape.keys)
    numbers = [column for column in free if column.has_numbers or column.is_placed or is_bare]
    # A wanted header over text or blanks counts where none has numbers, so that the refusal says what is wrong.
    texts = [column for column in free if column.cells and not column.times]
    fields = {field: _best(field, numbers) or _best(field, texts) for field in schema.fields}
    if not any(fields.values()) or any(column.said.says(main.worst_words) for column in fields[main]):
        fields[main] = _best(main, free)  # a historical vol does not stand in for implied ones that are blank
    if any(column.strike is not None for column in numbers):
        fields[main] = [column for column in numbers if column.strike is not None or column.said.quantity is Q.ATM]
    elif placed := {column for column in numbers if column.is_placed and not column.said.is_known}:
        placed.update(column for column in fields[main] if column.is_placed)
        fields[main] = [column for column in numbers if column in placed]
    if not any(fields.values()):
        unknown = [column for column in texts if not column.said.quantity and not schema.dates_suffice]
        fields[main] = _unsaid(shape, main, numbers or unknown)
    return fields


def _best(field: Field, columns: list[Column]) -> list[Column]:
    return [columns[at] for at in field.best({at: column.said for at, column in enumerate(columns)})]


def _unsaid(shape: Shape, field: Field, columns: list[Column]) -> list[Column]:
    """Where no header names the field: those that come near it, else those that name nothing."""
    scan, schema = shape.scan, shape.schema
    unknown = [column for column in columns if column.said.quantity is None]
    near = [
        column for column in unknown if column.said.subjects & {*field.headers} and not schema.misnamed(column.said)
    ]
    known = [column for column in unknown if column.said.is_known]
    near = near or [each for each in known if each.said.says(field.best_words) or says_percent(scan.cell(each.place))]
    for named in () if unknown else (*((named,) for named in field.fallbacks), (Q.BID, Q.ASK)):
        near = near or [
            column for column in columns if column.said.quantity in named and not column.said.says(field.not_words)
        ]
    if near:
        return [near[at] for at in field.best_worded(range(len(near)), dict(enumerate(column.said for column in near)))]
    if schema.dates_suffice and shape.keys.time:
        return unknown or [shape.keys.time]
    for column in columns:
        if problem := schema.misnamed(column.said):
            raise scan.error(column.place, problem)
    if shape.keys.strike and shape.block.header:
        cure = "Head the implied vols IV; options' prices must first be turned into them."
        raise InputError(f"{scan.argument}: the header has no Vol column. {cure} {schema.layouts}")
    for column in columns:
        if column.said.quantity in _SURELY_OTHER:
            raise scan.error(column.place, schema.refusal(column.said.quantity))
    if chosen := unknown or [column for column in columns if column.said.quantity not in KEYS]:
        return chosen
    raise InputError(f"{scan.argument}: the range has no {field.what}, only their labels or blanks. {schema.layouts}")


def _refuse_by_titles(shape: Shape, free: list[Column]) -> None:
    """A title or a corner may show the table to hold something else, unless a header says that it does not."""
    scan, schema = shape.scan, shape.schema
    if any(schema.is_own(column.said) and column.said.says(schema.fields[0].best_words) for column in free):
        return
    lines = [scan.filled(line) for line in shape.block.titles]
    lines += [[shape.corner]] if shape.corner is not None and shape.columns[0] not in shape.free else []
    lines += [
        line for line in map(scan.filled, shape.block.remarks) if scan.meaning(line[0]).quantity in schema.look_alikes
    ]
    # A title over weights is the basket's own name.
    is_unsaid = scan.argument != "weights" and all(
        column.is_vague and not schema.is_own(column.said) for column in free
    )
    for line in lines:
        for place in line:
            said = scan.meaning(place)  # "Prices as of Monday" may stand over any column that has its own name
            said = said if is_unsaid else said._replace(subjects=said.subjects - {Q.PRICE})
            if problem := schema.misnamed(said, is_unsaid and len(line) == 1):
                raise scan.error(place, problem)


def _refuse_by_heads(shape: Shape, free: list[Column], has_strikes: bool) -> None:
    scan, schema, keys = shape.scan, shape.schema, shape.keys
    is_keyless = not (keys.asset or keys.time or keys.strike or keys.day) and len(shape.lines) > 1 and len(free) > 1
    for column in free:
        named, problem = column.said.quantity, None
        if column.said.words == ("rho",) and keys.time:  # by tenor it is SABR's
            named = Q.SMILE_SHAPE
        if named and named in schema.spoilers and not keys.strike and not (has_strikes and named is Q.SMILE_SHAPE):
            problem = schema.spoilers[named]
        elif keys.time and column.time is not None:
            is_delta = name_key(column.time).endswith("d") and Q.DELTA in schema.spoilers
            problem = schema.spoilers[Q.DELTA] if is_delta else f"is a tenor, beside a line of tenors. {schema.layouts}"
        elif keys.strike and named and column.said == keys.strike.said:
            is_same = list(map(scan.key, column.cells)) == list(map(scan.key, keys.strike.cells))
            problem = None if is_same else "is a second column of strikes, unlike the first. Keep one."
        elif shape.heads_are_names and column.head is None and column.has_numbers:
            problem = "has no name, though the others do. Name every asset, or none."
        elif is_keyless and schema.times and column is free[0] and column.said.words and not column.said.is_known:
            problem = "is a header that xlmdn does not know. If it is over tenors, head them Years, Months or Days."
        if problem:
            raise scan.error(column.place, problem)


def _tell_apart(shape: Shape, field: Field, columns: list[Column]) -> None:
    """Several columns of one field must differ in what their heads say. With one head, or none, they are the assets."""
    scan, schema, keys = shape.scan, shape.schema, shape.keys
    heads = [None if column.head is None else scan.cell(column.head) for column in columns]
    if len(columns) < 2:
        return
    if len(set(map(name_key, heads))) == 1 and not any(column.is_placed or column.side for column in columns):
        if schema.assets and not keys.asset and (keys.time or len(shape.lines) == 1):
            for position, column in enumerate(columns):
                column.asset = position
            return
        if heads[0] is None:
            height, width = (len(shape.lines), len(shape.columns))[:: -1 if shape.turned else 1]
            problem = f"a {height}×{width} range, with no header to say which numbers are the {field.what}"
            raise InputError(f"{scan.argument}: {problem}. {schema.layouts}")
    seen: dict[object, Column] = {}
    for column in columns:
        other = seen.setdefault((*map(name_key, column.placing), keys.strike and column.side), column)
        if [said is None for said in column.placing] != [said is None for said in columns[0].placing]:
            other = columns[0]
        if other is column:
            continue
        if sides := two_sides(heads):
            raise InputError(f"{scan.argument}: {sides}")
        if column.asset is not None and column.said == other.said:
            raise InputError(f'{scan.argument}: the asset "{column.asset}" appears twice. Keep one, or rename them.')
        problem = f"could hold the {field.what}, but so could {scan.shown(other.place)}. Keep one of them."
        raise scan.error(column.place, f"{problem} {schema.layouts}")
