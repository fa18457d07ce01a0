"""Makes one of our errors inside a task reach classic PySpark as its own kind, with our message and class."""

import functools
import re
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.errors.exceptions import captured

_MOST_CAUSES = 16


class GpuOpsError(captured.CapturedException, Py4JJavaError):  # type: ignore[misc]
    """It is a ``Py4JJavaError`` too, as any error is that PySpark does not know."""

    def __init__(self, message: str, thrown: Any, stack: str) -> None:
        Py4JJavaError.__init__(self, message, thrown)
        captured.CapturedException.__init__(self, desc=message, stackTrace=stack)

    def getCondition(self) -> str:
        return re.split(r"[][]", self._desc)[1]

    def getMessage(self) -> str:
        return str(self._desc)


@functools.cache
def install() -> None:
    """PySpark has a fixed list of the errors that it converts, so this wraps the function that holds it."""
    sparks = captured.convert_exception

    def convert(thrown: Any) -> captured.CapturedException:
        converted = sparks(thrown)
        ours = _our_cause(thrown) if isinstance(converted, captured.UnknownException) else None
        return converted if ours is None else GpuOpsError(ours.getMessage(), thrown, converted._stackTrace)

    captured.convert_exception = convert  # type: ignore[assignment]


def _our_cause(error: Any) -> Any:
    """By name, since Py4J's class loader may not see our jar."""
    for _ in range(_MOST_CAUSES):
        if error is None:
            break
        if error.getClass().getName().endswith(("GpuOpsException", "Errors$TaskError")):
            return error
        error = error.getCause()
    return None
