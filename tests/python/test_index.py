"""An index, and joins with a recall, against NumPy."""

import re

import gpuops
import numpy as np
import pytest
from pyspark.errors import AnalysisException
from pyspark.sql.functions import col

from processes import ROOT

BASE, QUERIES = np.split(np.random.default_rng(1).normal(size=(2400, 4)).astype(np.float32), [1500])


def table(spark, vectors, first=0):
    return gpuops.from_numpy(spark, id=np.arange(first, first + len(vectors)), v=vectors).select("id", "v")


def recall(joined, queries, base, k, passes=True):
    costs = np.where(passes, (base**2).sum(1) - 2 * queries @ base.T, np.inf)
    exact = {(query, row) for query, rows in enumerate(np.argpartition(costs, k)[:, :k].tolist()) for row in rows}
    found = {tuple(row) for row in joined.collect()}
    assert len(found) == len(exact)
    return len(found & exact) / len(exact)


def test_build_add_save_load_and_search(spark, tmp_path):
    first = gpuops.build_index(table(spark, BASE[:1000]), "v", metric="L2", lists=40, seed=3)
    first.save(tmp_path / "index")
    gpuops.load_index(spark, tmp_path / "index").add(table(spark, BASE[1000:], 1000)).save(str(tmp_path / "index"))
    index = gpuops.load_index(spark, tmp_path / "index")
    assert repr(index) == "Index(vector='v', metric='l2', lists=40)"
    assert (first.rows.count(), index.rows.count(), index.rows.columns) == (1000, 1500, ["id", "v"])

    found = index.nearest(table(spark, QUERIES).alias("q"), "v", 3, 0.8, where=col("q.id") % 2 == col("b.id") % 2)
    assert found.columns == ["id", "v", "id", "v", "score", "rank"]
    passes = np.arange(len(QUERIES))[:, None] % 2 == np.arange(len(BASE)) % 2
    assert 0.8 <= recall(found.select("q.id", "b.id"), QUERIES, BASE, 3, passes) < 0.99


def test_an_index_is_searched_for_its_own_rows(session):
    index = gpuops.build_index(table(session, BASE), "v").alias("other")
    found = index.nearest(index.rows.alias("own"), "v", 1, threshold=0.999999, how="left", score="cosine")
    assert found.where("own.id = other.id AND cosine > 0.999999").count() == len(BASE)


def test_a_join_with_a_recall_builds_its_own_index(session, tmp_path):
    base, queries = np.split(np.random.default_rng(2).normal(size=(27_000, 3)).astype(np.float32), [21_000])
    session.conf.set("spark.sql.autoBroadcastJoinThreshold", -1)
    try:
        q, b = table(session, queries).alias("q"), table(session, base).alias("b")
        found = gpuops.nearest(q, b, "v", "v", 2, recall=0.5).select("q.id", "b.id")
        assert 0.5 <= recall(found, queries, base, 2) < 0.99
        twice = table(session, np.concatenate([base, base[:3000]]))
        marked = gpuops.duplicates(twice, "v", "id", 0, "l2", recall=0.9)
        assert marked.where("duplicate_of = id - 21000").count() == 3000
    finally:
        session.conf.unset("spark.sql.autoBroadcastJoinThreshold")


def test_the_first_lines_of_the_readme(session):
    (lines,) = re.findall(r"(?s)```py\n(.*?)```", (ROOT / "README.md").read_text())
    questions = table(session, QUERIES[:20]).toDF("question", "asked")
    documents = table(session, BASE[:300]).toDF("id", "embedding")
    names = {"gpuops": gpuops, "questions": questions, "documents": documents}
    exact, by_index, marked = (eval(line, names) for line in lines.splitlines())

    unit = BASE[:300] / np.linalg.norm(BASE[:300], axis=1, keepdims=True)
    assert recall(exact.select("question", "id"), QUERIES[:20], unit, 10) == 1
    assert recall(by_index.select("question", "id"), QUERIES[:20], unit, 10) >= 0.95
    repeated = (np.tril(unit @ unit.T, -1) >= 0.95).any(axis=1)
    assert {row.id for row in marked.where("duplicate_of IS NOT NULL").collect()} == set(np.flatnonzero(repeated))


def test_errors(session, tmp_path):
    base = table(session, BASE[:50])
    index = gpuops.build_index(base, "v")
    index.save(tmp_path / "index")
    for call, kind, cause in [
        (lambda: gpuops.build_index(base, col("v")), TypeError, "must be the name of a column"),
        (lambda: gpuops.build_index(base, "v", lists=2.5), TypeError, "lists is 2.5"),
        (lambda: gpuops.build_index(base, "v", lists=2**40), ValueError, "does not fit 32 bits"),
        (lambda: gpuops.build_index(base, "v", metric="l1"), AnalysisException, "build_index: metric is 'l1'"),
        (lambda: gpuops.load_index(session, tmp_path), AnalysisException, "is not an index"),
        (lambda: gpuops.build_index(base, "v").save(tmp_path / "index"), AnalysisException, "rows that this one lacks"),
        (lambda: index.save(None), TypeError, "the path is None"),
        (lambda: index.add(base.drop("id")), AnalysisException, "must have those of the index"),
        (lambda: index.nearest(base, "v", 1, recall="high"), TypeError, "the recall is 'high'"),
        (lambda: index.nearest(base, "v", 1, recall=95).collect(), AnalysisException, "recall is 95.0"),
    ]:
        with pytest.raises(kind, match=rf"\[GPUOPS_\w+\] .*{cause}"):
            call()
