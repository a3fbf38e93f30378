"""Tables as people save them: delimited text, workbooks and Parquet. Only the commands import this package."""

from .options import ReadOptions
from .reader import read_table
from .table import Table

__all__ = ["ReadOptions", "Table", "read_table"]
