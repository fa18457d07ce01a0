"""Tests ``_metadata.row_index``, the index of a row within its file."""

import hdf5storage
import numpy as np
import pyarrow as pa
import pyarrow.feather
import pytest
import scipy.io

PLACES = np.arange(40_000.0)
PAIRS = np.stack([PLACES, -PLACES], 1)
TABLE = pa.table({"value": list(PAIRS)})


def write_stream(path):
    with pa.ipc.new_stream(str(path), TABLE.schema) as stream:
        stream.write_table(TABLE, 7000)


WRITERS = {
    "stream.arrow": write_stream,
    "a.npy": lambda path: np.save(path, PAIRS),
    "a.npz": lambda path: np.savez_compressed(path, value=PAIRS, other=PLACES),
    "plain.arrow": lambda path: pyarrow.feather.write_feather(TABLE, path, "uncompressed", chunksize=7000),
    "lz4.arrow": lambda path: pyarrow.feather.write_feather(TABLE, path, "lz4", chunksize=7000),
    "5.mat": lambda path: scipy.io.savemat(path, {"value": PAIRS}),
    "7.3.mat": lambda path: hdf5storage.savemat(str(path), {"value": PAIRS}, store_python_metadata=False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_it_counts_from_0_in_each_file_whatever_the_splits(session, tmp_path, name):
    for part in ("part=1", "part=2"):
        (tmp_path / part).mkdir()
        WRITERS[name](tmp_path / part / name)
    source = name.rpartition(".")[2].replace("npz", "npy")
    df = session.read.format(source).load(str(tmp_path))
    session.conf.set("spark.sql.files.maxPartitionBytes", 150_001)
    try:
        assert df.where("_metadata.row_index = value[0] AND part > 0").count() == 2 * len(PLACES)
        assert df.selectExpr("sum(_metadata.row_index)").first()[0] == 2 * PLACES.sum()
    finally:
        session.conf.unset("spark.sql.files.maxPartitionBytes")
