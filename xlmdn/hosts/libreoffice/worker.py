"""The process that prices for Calc. extension/connection.py starts it, and describes the lines that it speaks."""

import json
import os
import sys
import threading
import time

from xlmdn.formulas import evaluate_cell, log
from xlmdn.formulas.table import FUNCTIONS
from xlmdn.hosts.libreoffice.arguments import cell_values
from xlmdn.hosts.libreoffice.extension import PROTOCOL


def serve() -> None:
    """Answer requests until Calc closes the pipe."""
    # Replies get the pipe to themselves: whatever a library prints goes to standard error.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    writing, busy = threading.Lock(), threading.Lock()

    def send(line: str) -> None:
        with writing:
            replies.write(line.encode() + b"\n")
            replies.flush()

    def beat() -> None:
        while True:
            time.sleep(0.25)
            if busy.locked():
                send("")

    send(str(PROTOCOL))
    threading.Thread(target=beat, daemon=True).start()
    for request in sys.stdin.buffer:
        with busy:
            reply = answer(request)
        send(reply)


def answer(request: bytes) -> str:
    """One call's result as JSON: a number, text or rows. Each refusal is {"refused": its words}."""
    name, values, separator, faults = json.loads(request)
    for function, message in faults:
        log.record(None, function, [message])
    declared = FUNCTIONS[name].arguments
    arguments = [cell_values(argument, value, separator) for argument, value in zip(declared, values, strict=False)]
    return json.dumps(evaluate_cell(name, arguments), default=lambda refusal: {"refused": refusal.message})


if __name__ == "__main__":
    serve()
