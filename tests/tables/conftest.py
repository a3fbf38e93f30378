import pytest

from cvxspline.tables import ReadOptions, read_table


@pytest.fixture
def read(tmp_path):
    """Save text or bytes to a file and read it as a table."""

    def save_and_read(content, **options):
        path = tmp_path / "data.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, ReadOptions(**options))

    return save_and_read


@pytest.fixture
def values(read):
    """The data columns of a text as lists, with None for a missing cell."""

    def data_columns(content, **options):
        table = read(content, **options)
        columns = [table.axis(col)[0].tolist() for col in table.data_columns()]
        return [[None if value != value else value for value in column] for column in columns]

    return data_columns
