from ctc_io._files.record import (
    BY_PRODUCTS,
    FORMAT_VERSION,
    RECORD,
    is_our_result,
    read_record,
    row_name,
    versions,
    write_record,
)

__all__ = [
    "BY_PRODUCTS",
    "FORMAT_VERSION",
    "RECORD",
    "is_our_result",
    "read_record",
    "row_name",
    "versions",
    "write_record",
]
