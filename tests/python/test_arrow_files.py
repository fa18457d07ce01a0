"""Tests the ``arrow`` data source against pyarrow."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset
import pyarrow.feather
import pytest
from gpuops import to_numpy
from gpuops.functions import gpu_matmul, gpu_sort
from hypothesis import given, strategies
from numpy.testing import assert_allclose, assert_array_equal
from pyspark.sql import functions as sql

MATRICES = np.random.default_rng(3).normal(size=(2000, 4, 4))
MOMENT = datetime.datetime(1969, 12, 31, 23, 59, 58, tzinfo=datetime.UTC)
COLUMNS = {
    "flag": (pa.bool_(), [True, False]),
    "i8": (pa.int8(), [-128, 127]),
    "i64": (pa.int64(), [-(2**63), 1]),
    "u8": (pa.uint8(), [255, 0]),
    "u32": (pa.uint32(), [2**32 - 1, 1]),
    "u64": (pa.uint64(), [2**64 - 1, 1]),
    "f16": (pa.float16(), [1.5, -65504.0]),
    "f32": (pa.float32(), [0.25, float("inf")]),
    "text": (pa.string(), ["", "ñandú"]),
    "long_text": (pa.large_string(), ["a", "b" * 100]),
    "view": (pa.string_view(), ["short", "longer than twelve bytes"]),
    "bytes": (pa.binary(), [b"\0\xff", b""]),
    "pair": (pa.binary(2), [b"ab", b"cd"]),
    "money": (pa.decimal128(9, 2), [decimal.Decimal("-1.25"), decimal.Decimal("9999999.99")]),
    "money32": (pa.decimal32(5, 1), [decimal.Decimal("-1.5"), decimal.Decimal("9999.9")]),
    "money64": (pa.decimal64(18, 0), [decimal.Decimal(-(10**17)), decimal.Decimal(1)]),
    "wide": (pa.decimal128(38, 0), [decimal.Decimal(10**37), decimal.Decimal(-1)]),
    "day": (pa.date32(), [MOMENT.date(), datetime.date(2026, 1, 1)]),
    "day64": (pa.date64(), [MOMENT.date(), datetime.date(2026, 1, 1)]),
    "instant": (pa.timestamp("s", "UTC"), [MOMENT, MOMENT]),
    "local": (pa.timestamp("ns"), [MOMENT.replace(tzinfo=None)] * 2),
    "span": (pa.duration("ms"), [datetime.timedelta(seconds=-1.5), datetime.timedelta(0)]),
    "label": (pa.dictionary(pa.int8(), pa.string()), ["x", "y"]),
    "list": (pa.list_(pa.int32()), [[1, None], []]),
    "lists": (pa.large_list(pa.list_(pa.string())), [[["a"], None], [[]]]),
    "fixed": (pa.list_(pa.list_(pa.float64(), 2), 1), [[[1.0, None]], [None]]),
    "record": (
        pa.struct({"a": pa.int16(), "b": pa.list_(pa.bool_())}),
        [{"a": None, "b": [True]}, {"a": 1, "b": None}],
    ),
    "map": (pa.map_(pa.string(), pa.int64()), [[("k", 1), ("l", None)], []]),
    "nothing": (pa.null(), [None, None]),
}
EVERY_TYPE = pa.table({name: pa.array([*values, None] * 7, kind) for name, (kind, values) in COLUMNS.items()})


def save(path, table, rows=None, new=pa.ipc.new_file, **options):
    with new(path, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, rows)
    return path


def load(spark, path, **options):
    return spark.read.format("arrow").load(str(path), **options)


def tensors(matrices):
    return pa.table({"m": pa.FixedShapeTensorArray.from_numpy_ndarray(matrices), "id": np.arange(len(matrices))})


def bytes_held(spark):
    return spark._jvm.dev.gpuops.spark.io.BufferOwner.bytesInUse()


@pytest.fixture(autouse=True)
def nothing_leaks(session):
    yield
    session.conf.unset("spark.sql.files.maxPartitionBytes")
    session.conf.unset("spark.sql.codegen.wholeStage")
    assert bytes_held(session) == 0


@pytest.mark.parametrize("compression", [None, "lz4", "zstd"])
@pytest.mark.parametrize("new", [pa.ipc.new_file, pa.ipc.new_stream])
def test_every_type_reads_back(session, tmp_path, new, compression):
    session.conf.set("spark.sql.files.maxPartitionBytes", 3000)
    session.conf.set("spark.sql.codegen.wholeStage", compression != "lz4")
    df = load(session, save(tmp_path / "t", EVERY_TYPE, 10, new, compression=compression))
    assert df.toArrow().to_pylist() == EVERY_TYPE.to_pylist()
    assert df.select("map", "view").toArrow().to_pylist() == EVERY_TYPE.select(["map", "view"]).to_pylist()


@pytest.mark.parametrize(("ipc", "compression"), [("file", "none"), ("file", "lz4"), ("stream", "zstd")])
def test_pyarrow_reads_ours(session, tmp_path, ipc, compression):
    df = load(session, save(tmp_path / "in", EVERY_TYPE)).coalesce(1)
    df.write.format("arrow").save(str(tmp_path / "out"), ipc=ipc, compression=compression)
    (part,) = (tmp_path / "out").glob("part-*")
    table = (pa.ipc.open_file if ipc == "file" else pa.ipc.open_stream)(part).read_all()
    table.validate(full=True)
    assert table.to_pylist() == EVERY_TYPE.to_pylist()
    assert load(session, tmp_path / "out").toArrow().to_pylist() == EVERY_TYPE.to_pylist()


def test_partition_folders(session, tmp_path):
    session.range(10).selectExpr("id", "int(id % 2) odd").write.partitionBy("odd").format("arrow").save(f"{tmp_path}/t")
    table = pyarrow.dataset.dataset(tmp_path / "t", format="arrow", partitioning="hive").to_table()
    assert table.sort_by("id").to_pylist() == [{"id": i, "odd": i % 2} for i in range(10)]
    assert sorted(load(session, tmp_path / "t").where("odd = 1").collect()) == [(i, 1) for i in range(1, 10, 2)]


@pytest.mark.parametrize("compression", ["uncompressed", "lz4"])
def test_tensors_are_matrices(spark, tmp_path, compression):
    pyarrow.feather.write_feather(tensors(MATRICES), tmp_path / "m", compression=compression, chunksize=700)
    df = load(spark, tmp_path / "m")
    assert_allclose(to_numpy(df, gpu_matmul("m", "m")), MATRICES @ MATRICES, atol=1e-12)
    assert_array_equal(to_numpy(df, gpu_sort("m", dim=2)), np.sort(MATRICES))
    assert len(df.select(gpu_matmul("m", "m")).limit(1).collect()) == 1


def test_a_local_file_reaches_the_operators_uncopied(session, tmp_path):
    def peak(path):
        df = load(session, path).select(gpu_matmul("m", np.ones(64)))
        assert len(df.collect()) == 500
        node = df._jdf.queryExecution().executedPlan()
        while node.nodeName() != "GpuProject":
            node = node.children().head()
        return node.metrics().apply("peakOffHeap").value()

    matrices = np.ones((500, 64, 64))
    session.conf.set("spark.sql.files.maxPartitionBytes", "1g")
    in_place = peak(save(tmp_path / "plain", tensors(matrices)))
    copied = peak(save(tmp_path / "permuted", tensors(matrices.mT)))
    assert in_place < copied / 4


def test_a_permuted_tensor_has_its_logical_shape(session, tmp_path):
    permuted = np.arange(48).reshape(2, 2, 3, 4).transpose(0, 2, 3, 1)
    kind = pa.fixed_shape_tensor(pa.int64(), [2, 3, 4], permutation=[1, 2, 0])
    column = pa.ExtensionArray.from_storage(kind, pa.FixedSizeListArray.from_arrays(np.arange(48), 24))
    assert_array_equal(to_numpy(load(session, save(tmp_path / "m", pa.table({"m": column}))), "m"), permuted)


@given(strategies.integers(1, 2500), strategies.integers(2000, 200_000), strategies.sampled_from([None, "zstd"]))
def test_splits_give_each_row_once(session, tmp_path_factory, rows, split, compression):
    session.conf.set("spark.sql.files.maxPartitionBytes", 5 * split)
    path = save(tmp_path_factory.mktemp("split") / "m", tensors(MATRICES), rows, compression=compression)
    assert_array_equal(to_numpy(load(session, path), "id"), np.arange(2000))


def test_another_file_system(session, tmp_path):
    session.conf.set("spark.sql.files.maxPartitionBytes", 100_000)
    save(tmp_path / "m", tensors(MATRICES), 300)
    mounted = {"fs.viewfs.mounttable.test.link./data": tmp_path.as_uri()}
    df = load(session, "viewfs://test/data/m", **mounted)
    assert df.rdd.getNumPartitions() == 3
    assert_array_equal(to_numpy(df, "m"), MATRICES)


def test_dictionaries_that_grow_and_change(session, tmp_path):
    words = [["a"], ["a", "b"], ["c"]]
    batches = [pa.record_batch({"w": pa.array(some).dictionary_encode()}) for some in words]
    path = save(tmp_path / "w", pa.Table.from_batches(batches), new=pa.ipc.new_stream, emit_dictionary_deltas=True)
    assert to_numpy(load(session, path), "w").tolist() == ["a", "a", "b", "c"]


def test_unsigned_bits(session, tmp_path):
    df = load(session, save(tmp_path / "t", EVERY_TYPE), unsigned="bits").select("u8", "u32", "u64")
    assert df.first() == (-1, -1, -1)
    assert [kind for _, kind in df.dtypes] == ["tinyint", "int", "bigint"]


def test_nanoseconds_are_cut_if_an_option_says_so(session, tmp_path):
    times = pd.to_datetime([1500, -1500], unit="ns")
    pd.DataFrame({"t": times, "d": times - pd.Timestamp(0)}).to_feather(tmp_path / "t")
    with pytest.raises(Exception, match=r"GPUOPS_UNSUPPORTED_TYPE.*1500 nanoseconds.*option nanoseconds to truncate"):
        load(session, tmp_path / "t").collect()
    found = load(session, tmp_path / "t", nanoseconds="truncate").toArrow()
    assert [found[name].cast(pa.int64()).to_pylist() for name in "td"] == [[1, -2], [1, -2]]


def test_times_of_day(session, tmp_path):
    clock = datetime.time(1, 2, 3, 4)
    pl.DataFrame({"t": [clock, None], "word": ["a", "b"]}).write_ipc(tmp_path / "polars")
    save(tmp_path / "seconds", pa.table({"t": pa.array([3723], pa.time32("s"))}))
    assert load(session, tmp_path / "polars").collect() == [(3723_000_004_000, "a"), (None, "b")]
    assert load(session, tmp_path / "seconds").collect() == [(3723 * 10**9,)]
    # Spark has the TIME type from 4.1 on, and only with this setting.
    session.conf.set("spark.sql.timeType.enabled", True)
    try:
        load(session, tmp_path / "polars").write.format("arrow").save(str(tmp_path / "again"))
        expected = 3723_000_004_000 if session.version.startswith("4.0") else clock
        assert [row.t for row in load(session, tmp_path / "again").collect()] == [expected, None]
    finally:
        session.conf.unset("spark.sql.timeType.enabled")


def test_the_descriptions_in_a_folder_of_hugging_faces_are_passed_over(session, tmp_path):
    for part in range(2):
        save(tmp_path / f"shard-{part}.arrow", pa.table({"x": [part]}), new=pa.ipc.new_stream)
    for name in ("dataset_info.json", "state.json", "README.md"):
        (tmp_path / name).write_text("{}")
    assert sorted(load(session, tmp_path).collect()) == [(0,), (1,)]
    (tmp_path / "rows.json").write_text('{"x": 2}')
    with pytest.raises(Exception, match=r"rows\.json is not an Arrow file"):
        load(session, tmp_path)


@pytest.mark.parametrize("new", [pa.ipc.new_file, pa.ipc.new_stream])
def test_the_format_from_before_0_15(session, tmp_path, new):
    old = {"use_legacy_format": True, "metadata_version": pa.ipc.MetadataVersion.V4}
    assert_array_equal(to_numpy(load(session, save(tmp_path / "m", tensors(MATRICES), 700, new, **old)), "m"), MATRICES)
    zeros = save(tmp_path / "z", pa.table({"x": [0, 0]}), 1, new, **old)
    zeros.write_bytes(zeros.read_bytes()[:-4])
    with pytest.raises(Exception, match="GPUOPS_INVALID_FILE"):
        load(session, zeros).collect()


@pytest.mark.parametrize("source", ["arrow", "npy", "mat"])
def test_a_name_that_spark_hides_is_explained(session, tmp_path, source):
    with pytest.raises(Exception, match="Spark hides those whose names begin with _") as raised:
        session.read.format(source).load(str(save(tmp_path / "_t", EVERY_TYPE)))
    assert raised.value.getCondition() == "UNABLE_TO_INFER_SCHEMA"


def test_an_unsupported_column_is_named_and_can_be_left_out(session, tmp_path):
    path = save(tmp_path / "t", pa.table({"runs": pc.run_end_encode([1]), "x": [2]}))
    with pytest.raises(Exception, match=f"GPUOPS_UNSUPPORTED_TYPE.*{path}, column 'runs', has the type RunEnd"):
        load(session, path)
    assert load(session, path, columns="x").collect() == [(2,)]


@pytest.mark.parametrize(
    ("new", "damage", "cause"),
    [
        (pa.ipc.new_file, lambda data: data[:-1], "does not end with Arrow's footer"),
        (pa.ipc.new_file, lambda data: b"", "is empty"),
        (pa.ipc.new_file, lambda data: b"a,b\n1,2\n" * 9, "not an Arrow file"),
        (pa.ipc.new_file, lambda data: data[:2000] + data[9000:], "claims"),
        (pa.ipc.new_file, lambda data: data.replace((2000).to_bytes(8, "little"), b"\xff" * 7 + b"\x0f"), "claims"),
        (pa.ipc.new_stream, lambda data: data[:-8], "no end marker"),
        (pa.ipc.new_stream, lambda data: data + data, "stream ends at byte"),
    ],
)
def test_damage_is_named(session, tmp_path, new, damage, cause):
    path = save(tmp_path / "m", tensors(MATRICES), new=new)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(Exception, match=f"(?s)GPUOPS_INVALID_FILE.*{path}.*{cause}"):
        load(session, path).coalesce(1).collect()


def test_a_failed_write_leaves_nothing(session, tmp_path):
    failing = session.range(0, 100, 1, 1).select(sql.expr("if(id = 99, raise_error('on purpose'), id) id"))
    with pytest.raises(Exception, match="on purpose"):
        failing.write.format("arrow").save(str(tmp_path / "t"))
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


@pytest.mark.parametrize(
    ("format_name", "options", "message"),
    [("arrow", {"compression": "gzip"}, "lz4"), ("npy", {}, "cannot be written as npy"), ("mat", {}, "only reads")],
)
def test_a_refused_overwrite_keeps_the_old_data(session, tmp_path, format_name, options, message):
    save(tmp_path / "old", EVERY_TYPE)
    with pytest.raises(Exception, match=message):
        session.sql("SELECT map(1, 2) m").write.format(format_name).mode("overwrite").save(str(tmp_path), **options)
    assert (tmp_path / "old").exists()
