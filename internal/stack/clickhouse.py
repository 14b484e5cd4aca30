"""Runs the ClickHouse inside libchdb.

Arguments: the library, the port for clients, the native port, then ClickHouse's own.

Unlike a server, the library aborts if a native connection is reset, as when its client
is killed. So clients connect through a relay, which always closes in good order.
"""

import ctypes
import socket
import sys
from contextlib import suppress
from threading import Thread

LOOPBACK = "127.0.0.1"


def pump(source: socket.socket, target: socket.socket) -> None:
    """Reads source to its end, even once target is gone."""
    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with suppress(OSError):
        while data := source.recv(1 << 20):
            with suppress(OSError):
                target.sendall(data)
    with suppress(OSError):
        target.shutdown(socket.SHUT_WR)


def relay(client: socket.socket, port: int) -> None:
    """Serves one client."""
    with (
        client,
        suppress(OSError),
        socket.create_connection((LOOPBACK, port)) as server,
    ):
        requests = Thread(target=pump, args=(client, server), daemon=True)
        requests.start()
        pump(server, client)
        requests.join()


def accept(listener: socket.socket, port: int) -> None:
    """Serves each client in a thread of its own."""
    while True:
        Thread(target=relay, args=(listener.accept()[0], port), daemon=True).start()


def main(library: str, arguments: list[str]) -> str:
    """Returns only if ClickHouse fails, with its reason."""
    chdb = ctypes.CDLL(library)
    chdb.chdb_query_cmdline.restype = ctypes.c_void_p
    chdb.chdb_result_error.argtypes = [ctypes.c_void_p]
    chdb.chdb_result_error.restype = ctypes.c_char_p
    argv = [argument.encode() for argument in ["clickhouse", *arguments]]
    result = chdb.chdb_query_cmdline(len(argv), (ctypes.c_char_p * len(argv))(*argv))
    reason: bytes = chdb.chdb_result_error(result) or b"ClickHouse stopped"
    return reason.decode(errors="replace")


if __name__ == "__main__":
    outer = socket.create_server((LOOPBACK, int(sys.argv[2])))
    Thread(target=accept, args=(outer, int(sys.argv[3])), daemon=True).start()
    sys.exit(main(sys.argv[1], sys.argv[4:]))
