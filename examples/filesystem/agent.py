"""Writes INDEX.md for a folder of Markdown notes, knowing only BEHALF_URL.

Each step takes the folder and a state, and returns the next checkpoint. It leaves
the state that it was given unchanged, and makes its calls from that state alone.
A relaunch therefore repeats a step's calls exactly, and meets their recorded results.
"""

from __future__ import annotations

import json
import os
import posixpath
import time
from contextlib import closing, suppress
from http import HTTPStatus
from http.client import HTTPConnection
from typing import Any, TypedDict
from urllib.parse import urlsplit

INDEX = "INDEX.md"
FILE_MARK = "[FILE] "


class State(TypedDict):
    """The notes still to read, and the index so far."""

    unread: list[str]
    lines: list[str]


class Checkpoint(TypedDict):
    """The name of the next step, and what it begins with."""

    pointer: str
    state: State


class LaunchEndedError(Exception):
    """The token ran out or was revoked, or the task has to wait."""


class ToolError(Exception):
    """Policy refused a call, an approver denied it or the tool failed."""


def request(method: str, path: str, body: object = None) -> Any:
    """Send a request to the runner, waiting out any outage or overload."""
    address = urlsplit(os.environ["BEHALF_URL"]).netloc
    encoded = None if body is None else json.dumps(body)
    while True:
        with closing(HTTPConnection(address)) as runner:
            runner.request(method, path, encoded, {"Content-Type": "application/json"})
            response = runner.getresponse()
            status, answer = response.status, response.read().decode()
        if status not in (HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.TOO_MANY_REQUESTS):
            break
        time.sleep(1)
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        raise LaunchEndedError(answer)
    if status >= HTTPStatus.BAD_REQUEST:
        raise RuntimeError(f"{path} was refused with {status}: {answer}")
    return json.loads(answer) if answer else None


def call(tool: str, **arguments: object) -> str:
    """Call a tool, and return its text."""
    params = {"name": tool, "arguments": arguments}
    message = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params}
    reply = request("POST", "/mcp", message)
    if "error" in reply:
        raise ToolError(reply["error"]["message"])
    text = "\n".join(block.get("text", "") for block in reply["result"]["content"])
    if reply["result"].get("isError"):
        raise ToolError(text)
    return text


def go_on(unread: list[str], lines: list[str]) -> Checkpoint:
    """Read the next note, or write the index if none is left."""
    pointer = "read" if unread else "write"
    return {"pointer": pointer, "state": {"unread": unread, "lines": lines}}


def list_notes(folder: str, state: State) -> Checkpoint:
    """Find the notes."""
    entries = call("fs__list_directory", path=folder).split("\n")
    files = [e.removeprefix(FILE_MARK) for e in entries if e.startswith(FILE_MARK)]
    notes = sorted(name for name in files if name.endswith(".md") and name != INDEX)
    return go_on(notes, state["lines"])


def read_note(folder: str, state: State) -> Checkpoint:
    """Add one note's name and first line to the index."""
    name, *unread = state["unread"]
    text = call("fs__read_text_file", path=posixpath.join(folder, name), head=1)
    first_line = text.removeprefix("\ufeff").strip()
    return go_on(unread, [*state["lines"], f"- {name}: {first_line}\n"])


def write_index(folder: str, state: State) -> Checkpoint:
    """Write the index. The launch ends here until the write is approved."""
    content = "".join(state["lines"])
    call("fs__write_file", path=posixpath.join(folder, INDEX), content=content)
    return {"pointer": "done", "state": state}


STEPS = {"list": list_notes, "read": read_note, "write": write_index}


def main() -> None:
    """Carry the task on from its last checkpoint, to its result or a suspension."""
    task = request("GET", "/task")
    folder = task["input"]["folder"]
    start: Checkpoint = {"pointer": "list", "state": {"unread": [], "lines": []}}
    at: Checkpoint = task["checkpoint"] or start
    try:
        try:
            while at["pointer"] != "done":
                request("PUT", "/checkpoint", at)
                at = STEPS[at["pointer"]](folder, at["state"])
            result: dict[str, object] = {"indexed": len(at["state"]["lines"])}
        except ToolError as error:
            result = {"indexed": 0, "error": str(error)}
        request("POST", "/result", result)
    except LaunchEndedError:
        request("POST", "/suspend", at)


if __name__ == "__main__":
    # A launch can end before there is anything to save, or lose the right to save.
    with suppress(LaunchEndedError):
        main()
