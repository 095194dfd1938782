"""From a file that was found to its reading."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from functools import partial

from gcqc_core.model.files import Placement, Reading, Stamp
from gcqc_core.model.messages import BadFileError, UnfinishedFileError
from gcqc_core.store.files import StoredReading
from gcqc_ingest.folders import Found, read_file, stamp_of
from gcqc_ingest.placement import by_path, by_settings, printable
from gcqc_ingest.reader import Reader

_EPOCH, _LATEST_US = datetime(1970, 1, 1, tzinfo=UTC), 2**57  # a file's time can be anything
GetBytes = Callable[[Found, Callable[[bytes], None]], tuple[bytes, Stamp | None]]  # as `read_file`
Earlier = Callable[[str, Placement, bytes], StoredReading | None]  # the reading of the start of a file that has grown


def read_found(
    reader: Reader,
    found: Found,
    analyser: str | None,
    now: datetime,
    earlier: Earlier = lambda *_: None,
    get_bytes: GetBytes = read_file,
) -> Reading:
    path = printable(found.path)
    placement = by_settings(path, reader.settings, by_path(found.path, found.root, analyser))
    try:
        content, stamp = get_bytes(found, partial(reader.check_start, path))
    except UnfinishedFileError as error:  # it gets no stamp, so it is tried again
        return Reading(path, placement, None, None, refusal=error.message, unfinished=True)
    except BadFileError as error:
        return Reading(path, placement, None, None, refusal=error.message, stamp=stamp_of(found.path))
    modified_at = stamp and _EPOCH + timedelta(microseconds=min(max(stamp.modified_ns, 0) // 1000, _LATEST_US))
    start = earlier(path, placement, content)
    return reader.read(path, content, placement, stamp=stamp, received_at=now, earlier=start, modified_at=modified_at)


def read_again(reader: Reader, old: Reading, now: datetime, date_orders: Mapping[str, str] | None = None) -> Reading:
    """All of it, from the bytes in hand."""
    if old.content is None:
        return old
    placement = by_settings(old.path, reader.settings, old.placement)
    return reader.read(
        old.path,
        old.content,
        placement,
        stamp=old.stamp,
        received_at=now,
        modified_at=old.modified_at,
        is_live=old.is_live,
        date_orders=date_orders,
    )
