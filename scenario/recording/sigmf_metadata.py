"""SigMF metadata: what a recording says about its samples, and what we say about ours."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.scenario.recording.layout import Layout
from coopradio.scenario.text import SAVE_AS_UTF8, UNREADABLE, excerpt

FORMAT_VERSION = 1
MAX_METADATA_BYTES = 64 * 2**20
MAX_METADATA_DEPTH = 32


def parse_layout(text: str, origin: str) -> Layout:
    """Check the fields that bear on the samples. Flaws in the others do not stop a job."""
    document = _parse_json(text, origin)

    def field(section: Any, key: str, kind: Any, default: Any = None) -> Any:
        if not isinstance(section, dict):
            raise InputError(f"{origin} is not SigMF metadata. Check it with sigmf_validate.")
        value = section.get(key)
        if value is None:
            return default
        if kind is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        in_range = not isinstance(value, int | float) or 0 <= value < 2**63
        if isinstance(value, bool) or not isinstance(value, kind) or not in_range:
            wanted = {int: "a count", str: "text", list: "a list", dict: "an object"}
            raise InputError(
                f"{origin}: {key} is {excerpt(json.dumps(value))}. "
                f"Make it {wanted.get(kind, 'a positive number')}."
            )
        return value

    info = field(document, "global", dict)
    version = field(info, "coopradio:format_version", int, FORMAT_VERSION)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{origin} has format version {version}, and this coopradio reads up to "
            f"{FORMAT_VERSION}. Upgrade coopradio."
        )
    if re.match(r"v?([2-9]|[1-9]\d)", sigmf_version := field(info, "core:version", str, "")):
        raise InputError(
            f"{origin} is SigMF version {excerpt(sigmf_version)}, and this coopradio reads 1.x. "
            "Upgrade coopradio."
        )
    if (channels := field(info, "core:num_channels", int, 1)) != 1:
        raise InputError(f"{origin} has {channels} channels. Save the one to use on its own.")
    dataset = field(info, "core:dataset", str)
    if dataset is not None and (Path(dataset).name != dataset or not dataset.isprintable()):
        raise InputError(f"{origin}: core:dataset must name a file beside it, with no folder.")

    captures = field(document, "captures", list, [])
    marks = captures + field(document, "annotations", list, [])
    starts = [field(mark, "core:sample_start", int, 0) for mark in marks]
    # Indices should count from core:offset, but some tools count from the start of the file.
    offset = field(info, "core:offset", int, 0)
    if offset <= min(starts, default=0):
        starts = [start - offset for start in starts]
    counts = [field(mark, "core:sample_count", int, 0) for mark in marks]
    headers = [field(capture, "core:header_bytes", int, 0) for capture in captures]
    centres = [capture.get("core:frequency") for capture in captures]
    centres = [each for each in centres if type(each) in (int, float) and 0 < each < 2**63]
    retuned = f"{origin} is retuned as it goes, and only its first frequency is used."
    return Layout(
        component=_component(field(info, "core:datatype", str, ""), origin),
        sample_rate_hz=field(info, "core:sample_rate", int | float) or None,
        centre_hz=centres[0] if centres else None,
        caveat=retuned if len(set(centres)) > 1 else None,
        headers=tuple(sorted(pair for pair in zip(starts, headers, strict=False) if pair[1])),
        trailing_bytes=field(info, "core:trailing_bytes", int, 0),
        least_samples=max(map(sum, zip(starts, counts, strict=True)), default=0),
        samples=field(info, "coopradio:sample_count", int),
        sha512=field(info, "core:sha512", str),
        dataset=dataset,
        fields={k.split(":", 1)[1]: v for k, v in info.items() if k.startswith("coopradio:")},
    )


def compose(info: dict[str, Any], carrier_hz: float, annotations: list[dict[str, Any]]) -> bytes:
    """Metadata for cf32_le samples, with `info` among its global fields."""
    import sigmf

    extension = {"name": "coopradio", "version": f"{FORMAT_VERSION}.0.0", "optional": True}
    ours = {
        "core:datatype": "cf32_le",
        "core:version": sigmf.__specification__,
        "core:recorder": "coopradio",
        "core:extensions": [extension],
        "coopradio:format_version": FORMAT_VERSION,
    }
    document = {
        "global": ours | info,
        "captures": [{"core:sample_start": 0, "core:frequency": carrier_hz}],
        "annotations": sorted(annotations, key=lambda note: note["core:sample_start"]),
    }
    return f"{sigmf.SigMFFile(document).dumps()}\n".encode()


def _component(datatype: str, origin: str) -> np.dtype[Any]:
    """The type of I, and of Q."""
    from sigmf.sigmffile import dtype_info

    datatype = datatype.strip().lower()
    if not re.fullmatch(r"[cr](f32|f64|[iu](8|16|32))(_le|_be)?", datatype):
        raise InputError(
            f'{origin}: core:datatype is "{excerpt(datatype)}". '
            "Give the samples' SigMF type, such as cf32_le, ci16_le or cu8."
        )
    if datatype.startswith("r"):
        raise InputError(f"{origin} holds real samples ({datatype}). Record complex I and Q.")
    return np.dtype(dtype_info(datatype)["component_dtype"])


def _parse_json(text: str, origin: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            for key, value in pairs:
                if fields[key] != value:
                    raise InputError(f"{origin} gives {excerpt(key)} two values. Keep one.")
        return fields

    if not text.strip():
        raise InputError(f"{origin} is empty. Copy it again.")
    too_deep = InputError(
        f"{origin} nests deeper than the limit of {MAX_METADATA_DEPTH} levels. Flatten it."
    )
    try:
        document = json.loads(text, object_pairs_hook=unique, strict=False)
    except InputError:
        raise
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        fix = "Copy it again, or correct it: straight quotes, no comments, no trailing commas."
        if UNREADABLE in text[max(error.pos - 1, 0) : error.pos + 1]:
            fix = SAVE_AS_UTF8
        place = f"{origin}, line {error.lineno}"
        raise InputError(f"{place}: not valid JSON ({error.msg}). {fix}") from None
    except ValueError:
        raise InputError(f"{origin} holds a number with too many digits. Correct it.") from None
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(MAX_METADATA_DEPTH):
        inside = (item.values() if isinstance(item, dict) else item for item in level)
        level = [
            child for children in inside for child in children if isinstance(child, dict | list)
        ]
    if level:
        raise too_deep
    return document
