"""Gives one of our errors inside a task our message and class in a client of Spark Connect. Its type stays."""

import functools
import re
from typing import Any

from pyspark.errors import AnalysisException
from pyspark.sql.connect.client import core


@functools.cache
def install() -> None:
    """PySpark puts the name of a class that it does not know first, and shows only the outermost error's condition."""
    client: Any = core
    sparks = client.convert_exception

    def convert(info: Any, message: str, details: Any, *more: Any, **options: Any) -> Any:
        converted = sparks(info, message, details, *more, **options)
        messages = [message] if details is None else [error.message for error in details.errors]
        ours = next(filter(None, (re.match(r"\[(GPUOPS_\w+)] ", text) for text in messages)), None)
        if ours is not None and not isinstance(converted, AnalysisException):
            converted._message = ours.string
            converted._errorClass = ours[1]
        return converted

    client.convert_exception = convert
