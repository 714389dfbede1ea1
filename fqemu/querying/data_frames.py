"""A table as a Parquet file, or as a pandas data frame."""

from pathlib import Path
from typing import Any

import numpy as np

from fqemu.querying.meanings import NULL
from fqemu.querying.tables import Column, Table
from fqemu.support.arrays import Ints
from fqemu.support.errors import FqemuError
from fqemu.support.threads import Sidecar


def write_parquet(table: Table, path: Path) -> None:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise FqemuError("Parquet needs pyarrow: pip install pyarrow, or export CSV") from None
    text = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    columns = table.columns
    schema = pyarrow.schema(
        pyarrow.field(
            column.name, pyarrow.int64() if column.texts is None else text, column.has_nulls
        )
        for column in columns
    )
    words = [pyarrow.array(column.texts or [], pyarrow.string()) for column in columns]
    numeric = [column.name for column in columns if column.texts is None]
    options = {
        "use_dictionary": [column.name for column in columns if column.texts is not None],
        "column_encoding": dict.fromkeys(numeric, "DELTA_BINARY_PACKED"),
        "write_statistics": ["slot", "admitted"],
        "write_batch_size": 2**14,
    }
    with (
        path.open("wb") as file,
        pyarrow.parquet.ParquetWriter(file, schema, **options) as writer,
        Sidecar() as sidecar,
    ):
        for piece in table.pieces:
            if piece.shape[1]:
                arrays = list(map(_arrow_array, columns, words, piece))
                sidecar.submit(writer.write_batch, pyarrow.record_batch(arrays, schema=schema))


def _arrow_array(column: Column, words: Any, values: Ints) -> Any:
    """`words` are the column's texts, as an Arrow array."""
    import pyarrow

    present = None
    if column.has_nulls:
        present = pyarrow.py_buffer(np.packbits(values != NULL, bitorder="little"))
    if column.texts is None:
        buffers = [present, pyarrow.py_buffer(values)]
        return pyarrow.Array.from_buffers(pyarrow.int64(), len(values), buffers)
    buffers = [present, pyarrow.py_buffer(values.astype(np.int32))]
    indices = pyarrow.Array.from_buffers(pyarrow.int32(), len(values), buffers)
    return pyarrow.DictionaryArray.from_arrays(indices, words, safe=False)


def data_frame_of(table: Table) -> Any:
    try:
        import pandas
    except ImportError:
        raise FqemuError("a data frame needs pandas: pip install pandas") from None
    kinds = [
        np.int64 if column.texts is None else np.min_scalar_type(-len(column.texts) - 2)
        for column in table.columns
    ]
    parts = [[np.zeros(0, kind)] for kind in kinds]
    for piece in table.pieces:
        for part, kind, values in zip(parts, kinds, piece, strict=True):
            part.append(values.astype(kind))
    series = {}
    for column in table.columns:
        values = np.concatenate(parts.pop(0))
        if column.texts is not None:
            series[column.name] = pandas.Categorical.from_codes(values, column.texts)
        elif column.has_nulls:
            series[column.name] = pandas.arrays.IntegerArray(values, values == NULL)
        else:
            series[column.name] = values
    return pandas.DataFrame(series, copy=False)
