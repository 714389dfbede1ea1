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
        pyarrow.field(c.name, pyarrow.int64() if c.texts is None else text, c.has_nulls)
        for c in columns
    )
    words = [pyarrow.array(column.texts or [], pyarrow.string()) for column in columns]

    def array(column: Column, texts: Any, values: Ints) -> Any:
        present = np.packbits(values != NULL, bitorder="little") if column.has_nulls else None
        kind, values = (
            (pyarrow.int64(), values)
            if column.texts is None
            else (pyarrow.int32(), values.astype(np.int32))
        )
        buffers = [
            None if present is None else pyarrow.py_buffer(present),
            pyarrow.py_buffer(values),
        ]
        numbers = pyarrow.Array.from_buffers(kind, len(values), buffers)
        return (
            numbers
            if column.texts is None
            else pyarrow.DictionaryArray.from_arrays(numbers, texts, safe=False)
        )

    options = {
        "use_dictionary": [column.name for column in columns if column.texts is not None],
        "column_encoding": {c.name: "DELTA_BINARY_PACKED" for c in columns if c.texts is None},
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
                arrays = list(map(array, columns, words, piece))
                sidecar.submit(writer.write_batch, pyarrow.record_batch(arrays, schema=schema))


def data_frame_of(table: Table) -> Any:
    try:
        import pandas
    except ImportError:
        raise FqemuError("a data frame needs pandas: pip install pandas") from None
    kinds = [
        np.int64 if c.texts is None else np.min_scalar_type(-len(c.texts) - 2)
        for c in table.columns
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
        else:
            series[column.name] = (
                pandas.arrays.IntegerArray(values, values == NULL) if column.has_nulls else values
            )
    return pandas.DataFrame(series, copy=False)
