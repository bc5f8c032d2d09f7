"""The Layout stanza of revision 2.1, in which a file says where the fields of its trace headers lie."""

import re
from collections.abc import Sequence

from flowcore import Context
from flowcore_io.segy.fields import COUNT, HEADER_BYTES, SEGY_FIELDS, Field
from flowcore_io.segy.file_header import FILE_HEADER_BYTES, TEXT_BYTES, decode_text
from flowcore_io.segy.trace_file import TraceFile

_MOST_BYTES = 100 * TEXT_BYTES

# The standard's names for the fields up to byte 204, in their order, and the bytes of those after it.
_IN_ORDER = """
linetrc reeltrc ffid chan espnum cdp cdptrc trctype vstack fold rectype offset relev selev sdepth rdatum
sdatum wdepthso wdepthrc ed_scal co_scal sht_x sht_y rec_x rec_y coorunit wvel subwvel shuphole rcuphole
shstat rcstat stapply lagtimea lagtimeb delay mutestrt muteend nsamps dt gaintype ingconst initgain corrflag
sweepsrt sweepend sweeplng sweeptyp sweepstp sweepetp tapertyp aliasfil aliaslop notchfil notchslp lowcut
highcut lowcslop hicslop year day hour minute second timebase trweight rstaswp1 rstatrc1 rstatrcn gapsize
overtrvl cdp_x cdp_y iline xline sp sp_scal samp_unit
"""
_BYTES = {name: field.byte for name, field in zip(_IN_ORDER.split(), SEGY_FIELDS, strict=False)}
_BYTES |= {"trans_const": 205, "trans_unit": 211, "dev_id": 213, "tm_scal": 215, "src_type": 217}
_BYTES |= {"src_dir1": 219, "src_dir2": 221, "src_dir3": 223, "smeasure": 225, "sm_unit": 231, "inline": 189}

_SCALED_KINDS = {"coor4": ("i4", "scalco"), "elev4": ("i4", "scalel"), "time2": ("i2", "sctrh")}
_KINDS = {f"{sign}int{size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (2, 4, 8)}
_KINDS |= {"ieee32": "f4", "ieee64": "f8", "spnum4": "i4", "linetrc": "i4", "reeltrc": "i4"}
_KINDS |= {"linetrc8": "i8", "reeltrc8": "i8"}


def fields_of(file: TraceFile, context: Context) -> Sequence[Field]:
    """The standard's fields, with those that the file's layout moves, retypes or adds in their place."""
    layout = _layout_text(file)
    if not layout:
        return SEGY_FIELDS
    extensions = r"<extension\b([^>]*)>(.*?)</extension>"
    parts = [(0, re.sub(extensions, "", layout, flags=re.DOTALL))]
    places = _extension_places(file)
    for attributes, entries in re.findall(extensions, layout, re.DOTALL):
        # The first extension is the standard's own.
        if (name := _attribute(attributes, "name").upper()) in places and name != "SEG00001":
            parts.append((places[name], entries))

    stated, unread = {}, []
    for place, entries in parts:
        for entry in re.findall(r"<entry\b[^>]*>", entries):
            name, byte, kind = (_attribute(entry, key).lower() for key in ("name", "byte", "type"))
            field = _field(name, place + int(byte), kind) if re.fullmatch(r"[0-9]{1,3}", byte) else None
            if field and place < field.byte and field.span.stop <= place + HEADER_BYTES:
                stated[field.name] = field
            elif str(_BYTES.get(name)) != byte or kind == "ibmfp":
                unread.append(f"{name[:20]!r}")
    if unread:
        context.warn(f"The file's layout has fields that are not read: {', '.join(unread[:10])}.")
    context.report("layout", "the trace headers were read as the file's Layout stanza gives them")
    kept = [field for field in SEGY_FIELDS if not any(_overlap(field, other) for other in stated.values())]
    return list(({field.name: field for field in kept} | stated).values())


def _layout_text(file: TraceFile) -> str:
    with file.path.open("rb") as stream:
        stream.seek(FILE_HEADER_BYTES)
        data = stream.read(min(file.layout.first - FILE_HEADER_BYTES, _MOST_BYTES))
    text = "".join(decode_text(data[at : at + TEXT_BYTES]) for at in range(0, len(data), TEXT_BYTES))
    return text.partition("<segy-layout")[2].partition("</segy-layout>")[0]


def _extension_places(file: TraceFile) -> dict[str, int]:
    """The bytes before each extra trace header, by the name that it ends with."""
    places = range(HEADER_BYTES, file.layout.header_bytes, HEADER_BYTES)
    names = file.first_header([Field(f"_{place}", place + 233, "S8") for place in places]) if places else []
    return {decode_text(name).strip().upper(): place for name, place in zip(names, places, strict=True)}


def _attribute(element: str, key: str) -> str:
    found = re.search(rf"\s{key}\s*=\s*[\"']([^\"']*)", element)
    return found[1].strip() if found else ""


def _field(name: str, byte: int, kind: str) -> Field | None:
    """An entry under flowcore's name for it; None if that cannot be read."""
    stored, scalar = _SCALED_KINDS.get(kind, (_KINDS.get(kind), None))
    standard = next((field for field in SEGY_FIELDS if field.byte == _BYTES.get(name)), None)
    if stored is None or (standard == COUNT and byte != COUNT.byte):
        return None
    if standard:
        return Field(standard.name, byte, stored, scalar)  # type: ignore[arg-type]
    is_free = name.isidentifier() and not name.startswith("_") and name not in (*_BYTES, "dead", "datum")
    return Field(name, byte, stored, scalar) if is_free else None  # type: ignore[arg-type]


def _overlap(one: Field, other: Field) -> bool:
    return one.span.start < other.span.stop and other.span.start < one.span.stop
