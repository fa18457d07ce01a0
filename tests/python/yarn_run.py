"""Tests conf/yarn.conf on real YARN and HDFS daemons on the loopback address. ``tests/endure yarn`` runs this."""

import contextlib
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import gpuops
import numpy as np
import pyspark
from numpy.testing import assert_allclose

from processes import ROOT, run

JARS = Path(pyspark.__file__).with_name("jars")
JAVA_HOME = os.environ.get("JAVA_HOME") or str(Path(shutil.which("java")).resolve().parents[1])
NAME_NODE = "org.apache.hadoop.hdfs.server.namenode.NameNode"
CALCULATOR = "org.apache.hadoop.yarn.util.resource.DominantResourceCalculator"
# YARN's ResourceManager needs Bouncy Castle, which Hadoop's jars do not include.
BOUNCY_CASTLE = ("org.bouncycastle", "bcpkix-jdk18on", "1.82")
DAEMONS = {
    NAME_NODE: "dfs.namenode.rpc-address",
    "org.apache.hadoop.hdfs.server.datanode.DataNode": "dfs.datanode.ipc.address",
    "org.apache.hadoop.yarn.server.resourcemanager.ResourceManager": "yarn.resourcemanager.address",
    "org.apache.hadoop.yarn.server.nodemanager.NodeManager": "yarn.nodemanager.address",
}
JOB = """
from pyspark.sql import SparkSession

spark = SparkSession.builder.getOrCreate()
hadoop = spark._jvm.org.apache.hadoop.fs
files = hadoop.FileSystem.get(spark._jsc.hadoopConfiguration())
files.copyFromLocalFile(hadoop.Path("{folder}/in.npy"), hadoop.Path("/in.npy"))
matrices = spark.read.format("npy").load("/in.npy")
matrices.selectExpr("gpu_matmul(value, value) p").write.format("arrow").save("/products")
spark.read.format("arrow").load("/products").write.format("npy").save("/out")
files.copyToLocalFile(hadoop.Path("/out"), hadoop.Path("{folder}/out"))
(backend,) = matrices.selectExpr("gpu_backend()").first()
print(spark.sparkContext.applicationId[:11], matrices.inputFiles()[0][:16], backend)
"""


def configure(folder):
    """Writes Hadoop's settings, and returns the port of each address."""
    addresses = [f"dfs.namenode.{name}-address" for name in ("rpc", "http")]
    addresses += [f"dfs.datanode.{name}address" for name in ("", "http.", "ipc.")]
    addresses += [f"yarn.nodemanager.{name}address" for name in ("", "localizer.", "webapp.")]
    addresses += [
        f"yarn.resourcemanager.{name}address" for name in ("", "scheduler.", "resource-tracker.", "admin.", "webapp.")
    ]
    with contextlib.ExitStack() as probes:
        ports = {
            key: probes.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for key in addresses
        }
    site = {key: f"127.0.0.1:{port}" for key, port in ports.items()} | {
        "fs.defaultFS": f"hdfs://127.0.0.1:{ports['dfs.namenode.rpc-address']}",
        "hadoop.tmp.dir": folder / "data",
        "dfs.replication": 1,
        "dfs.datanode.hostname": "localhost",
        "yarn.nodemanager.hostname": "localhost",
        "yarn.nodemanager.log-dirs": folder / "logs",
        "yarn.nodemanager.disk-health-checker.enable": "false",
        "yarn.nodemanager.vmem-check-enabled": "false",
        "yarn.nodemanager.resource.memory-mb": 16384,
        "yarn.scheduler.maximum-allocation-mb": 16384,
        "yarn.resource-types": "yarn.io/gpu",
        "yarn.nodemanager.resource-type.yarn.io/gpu": 1,
        "yarn.scheduler.capacity.root.queues": "default",
        "yarn.scheduler.capacity.root.default.capacity": 100,
        "yarn.scheduler.capacity.resource-calculator": CALCULATOR,
    }
    text = "".join(f"<property><name>{key}</name><value>{value}</value></property>" for key, value in site.items())
    for name in ("core-site", "hdfs-site", "yarn-site", "capacity-scheduler", "resource-types", "node-resources"):
        (folder / f"{name}.xml").write_text(f"<configuration>{text}</configuration>")
    return ports


@contextlib.contextmanager
def daemon(java, name, port, folder):
    log = folder / f"{name}.log"
    variables = os.environ | {"JAVA_HOME": JAVA_HOME}
    with open(log, "w") as out, subprocess.Popen([*java, name], stdout=out, stderr=out, env=variables) as process:
        try:
            for _ in range(600):
                assert process.poll() is None, f"{name}: {log.read_text()}"
                with socket.socket() as client:
                    if client.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.2)
            yield
        finally:
            process.terminate()


def test_a_job_reads_and_writes_hdfs(tmp_path):
    (client,) = JARS.glob("hadoop-client-api-*.jar")
    version = client.stem.rsplit("-", 1)[1]
    libraries = [("org.apache.hadoop", "hadoop-client-minicluster", version), BOUNCY_CASTLE]
    listed = [run(ROOT / "tests/platforms/classpath", *library, cwd=tmp_path).stdout.strip() for library in libraries]
    class_path = ":".join([str(tmp_path), f"{JARS}/*", *(Path(file).read_text() for file in listed)])
    java = [
        f"{JAVA_HOME}/bin/java",
        f"@{ROOT}/conf/jvm.options",
        "-Xmx512m",
        "-XX:TieredStopAtLevel=1",
        "-cp",
        class_path,
    ]
    ports = configure(tmp_path)
    # A stub nvidia-smi, which Spark's GPU discovery script calls to list the node's GPUs.
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho 'GPU 0: none (UUID: GPU-0)'\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    matrices = np.random.default_rng(1).normal(size=(1000, 8, 8))
    np.save(tmp_path / "in.npy", matrices)
    (tmp_path / "job.py").write_text(JOB.format(folder=tmp_path.as_uri()))

    run(*java, NAME_NODE, "-format", "-force", cwd=tmp_path)
    with contextlib.ExitStack() as cluster:
        for name, address in DAEMONS.items():
            cluster.enter_context(daemon(java, name, ports[address], tmp_path))
        submit = [
            "spark-submit",
            "--properties-file",
            "conf/yarn.conf",
            "--jars",
            gpuops.jar_path(),
            "--num-executors",
            1,
        ]
        settings = ["spark.gpuops.backend=cpu", f"spark.yarn.jars=local:{JARS}/*", "spark.ui.enabled=false"]
        settings += ["spark.executorEnv.SPARK_LOCAL_IP=127.0.0.1", "spark.yarn.appMasterEnv.SPARK_LOCAL_IP=127.0.0.1"]
        settings += [f"spark.executorEnv.PATH={tmp_path}:/usr/bin:/bin", "spark.yarn.maxAppAttempts=1"]
        options = [word for setting in settings for word in ("--conf", setting)]
        done = run(*submit, *options, tmp_path / "job.py", cwd=ROOT, HADOOP_CONF_DIR=str(tmp_path))

    assert done.stdout.splitlines()[-1] == "application hdfs://127.0.0.1 cpu"
    (part,) = (tmp_path / "out").glob("part-*.npy")
    assert_allclose(np.load(part), matrices @ matrices, atol=1e-12)
