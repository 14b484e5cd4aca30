"""Runs the ClickHouse inside libchdb. Arguments: the library, then ClickHouse's own."""

import ctypes
import sys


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
    sys.exit(main(sys.argv[1], sys.argv[2:]))
