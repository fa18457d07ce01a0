"""Refuses a PySpark that GpuOps does not run on, and fits into one that it does. The package imports this first."""

import importlib
import importlib.util
import sys

import pyspark

if int(pyspark.__version__.split(".")[0]) < 4:
    raise ImportError(
        "[GPUOPS_BACKEND_UNAVAILABLE] GpuOps runs on Spark 4.0 to 4.3, with Scala 2.13. "
        f"This is PySpark {pyspark.__version__}."
    )


def convert_errors() -> None:
    """For whichever kinds of PySpark are here. A client of Spark Connect may have no Py4J, and classic no gRPC."""
    if importlib.util.find_spec("py4j") is not None:
        importlib.import_module("gpuops._classic_errors").install()
    if "pyspark.sql.connect.client.core" in sys.modules:
        importlib.import_module("gpuops._connect_errors").install()
