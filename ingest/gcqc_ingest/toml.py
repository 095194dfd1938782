"""Values as they are written in `gcqc.toml`, for the lines that gcqc proposes."""

import json
from collections.abc import Mapping


def written(value: str | Mapping[str, str]) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return "{ " + ", ".join(f"{written(key)} = {written(each)}" for key, each in value.items()) + " }"
