"""``tests/endure text``: the join on real embeddings, against NumPy.

The texts are the descriptions of the packages that this machine's apt knows, and the model is all-MiniLM-L6-v2. The
embeddings are kept under tests/target.
"""

import re
import subprocess
import time

import gpuops
import numpy as np
import onnxruntime
import pytest
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

from processes import ROOT

MODEL = "Xenova/all-MiniLM-L6-v2"
STORED = ROOT / "tests/target/package-descriptions.npy"
THRESHOLD = 0.9
# NumPy's cosines are doubles, and the join rounds its own to floats.
ROUNDING = 1e-7


def embed(texts):
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.enable_padding()
    model = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    vectors = np.empty((len(texts), 384), np.float32)
    for batch in np.array_split(np.argsort([len(text) for text in texts]), len(texts) // 128):
        tokens = tokenizer.encode_batch([texts[i] for i in batch])
        ids, mask = np.array([t.ids for t in tokens]), np.array([t.attention_mask for t in tokens])
        states = model.run(None, {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids})[0]
        vectors[batch] = (states * mask[..., None]).sum(1) / mask.sum(1, keepdims=True)
    return vectors


@pytest.fixture(scope="module")
def vectors():
    if not STORED.exists():
        packages = subprocess.run(["apt-cache", "dumpavail"], capture_output=True, text=True, check=True).stdout
        texts = re.findall(r"^Description(?:-en)?: (.*)", packages, re.MULTILINE)
        assert len(texts) > 10_000, "apt knows too few packages. Run apt-get update."
        np.save(STORED, embed(texts))
    return np.load(STORED)


@pytest.fixture(scope="module")
def table(vectors, tmp_path_factory):
    with pytest.MonkeyPatch.context() as environment:
        # The other tests' JVMs start quickly, and never optimize.
        environment.setenv("SPARK_SUBMIT_OPTS", "-Xmx4g")
        spark = gpuops.session()
    folder = str(tmp_path_factory.mktemp("text") / "table")
    gpuops.from_numpy(spark, id=np.arange(len(vectors)), v=vectors).select("id", "v").write.parquet(folder)
    return spark.read.parquet(folder)


def cosines(vectors):
    """Each row's id, and its cosines with all rows."""
    units = vectors / np.linalg.norm(vectors.astype(np.float64), axis=1, keepdims=True)
    for first in range(0, len(units), 512):
        yield from enumerate(units[first : first + 512] @ units.T, first)


def collect(name, query):
    start = time.perf_counter()
    columns = [column.to_numpy() for column in query.toArrow().columns]
    print(f"\n{name}: {len(columns[0]):,} rows in {time.perf_counter() - start:.1f} s")
    return columns


def test_against_numpy(vectors, table):
    q, b = table.alias("q"), table.alias("b")
    graph = gpuops.nearest(q, b, "v", "v", 10, "cosine", where="q.id <> b.id")
    _, neighbours, scores = collect("10 others", graph.sort("q.id", "rank").select("q.id", "b.id", "score"))
    near = gpuops.nearest(q, b, "v", "v", metric="cosine", threshold=THRESHOLD, where="b.id < q.id")
    later, earlier = collect("near pairs", near.select("q.id", "b.id").sort("q.id"))
    marked = gpuops.duplicates(table, "v", "id", THRESHOLD)
    ids, originals = collect("duplicates", marked.select("id", "duplicate_of").sort("id"))
    print(f"{np.count_nonzero(~np.isnan(originals)):,} of them are duplicates")

    assert np.array_equal(ids, np.arange(len(vectors)))
    starts = np.searchsorted(later, np.arange(len(vectors) + 1))
    for row, cosine in cosines(vectors):
        cosine[row] = -np.inf
        ten = slice(10 * row, 10 * row + 10)
        assert np.allclose(scores[ten], np.sort(np.partition(cosine, -10)[-10:])[::-1], rtol=0, atol=ROUNDING)
        assert np.allclose(scores[ten], cosine[neighbours[ten]], rtol=0, atol=ROUNDING)
        found = earlier[starts[row] : starts[row + 1]]
        surely, maybe = (set(np.flatnonzero(cosine[:row] >= THRESHOLD + edge)) for edge in (ROUNDING, -ROUNDING))
        assert len(set(found)) == len(found)
        assert surely <= set(found) <= maybe
        assert np.isnan(originals[row]) == (len(found) == 0)
        assert len(found) == 0 or cosine[int(originals[row])] >= cosine[:row].max() - ROUNDING
