"""Makes any clip into what the encoder takes: 8-bit 4:2:0 with even sides."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from oscarpy.video.clip import CHROMA_STEPS, Frame, Header, Plane


def converted_header(header: Header) -> Header:
    width, height = (side + side % 2 for side in (header.width, header.height))
    siting = _converted_siting(header)
    return replace(
        header, width=width, height=height, sampling="420", bit_depth=8, alpha=False, chroma_siting=siting
    )


def _converted_siting(header: Header) -> str | None:
    """The siting after conversion. A mean lies midway between its samples; 4:2:2 and 4:1:1 default to
    left."""
    match header.sampling:
        case "420":
            return header.chroma_siting
        case "mono":
            return None
        case "444":
            return "center"
    return "left" if (header.chroma_siting or "left").endswith("left") else "center"


def changes(header: Header) -> list[str]:
    """What the conversion does to such a clip, apart from giving a grey one neutral chroma."""
    target, sampling = converted_header(header), ":".join(header.sampling)
    found = {
        f"its {header.bit_depth}-bit samples are rounded to 8 bits": header.bit_depth != 8,
        f"its {sampling} chroma is resampled to 4:2:0": header.sampling not in ("420", "mono"),
        "its alpha plane is left out": header.alpha,
        f"its edge is repeated to make {header.width}x{header.height} into {target.width}x{target.height}": (
            header.width % 2 or header.height % 2
        ),
    }
    return [change for change, made in found.items() if made]


def convert(frame: Frame, header: Header) -> Frame:
    target = converted_header(header)
    if target == header:
        return frame
    luma_shape, chroma_shape, _ = target.plane_shapes
    luma = _to_bytes(_padded(frame[0], luma_shape), header, 1, 0)
    if header.sampling == "mono":
        return luma, np.full(chroma_shape, 128, np.uint8), np.full(chroma_shape, 128, np.uint8)
    rows, columns = CHROMA_STEPS[header.sampling]
    chroma = []
    for plane in frame[1:3]:
        full = _padded(plane.repeat(rows, 0).repeat(columns, 1), luma_shape).astype(np.uint32)
        sums = full[::2, ::2] + full[::2, 1::2] + full[1::2, ::2] + full[1::2, 1::2]
        chroma.append(_to_bytes(sums, header, 4, 128))
    return luma, *chroma


def _padded(plane: Plane, shape: tuple[int, int]) -> Plane:
    plane = plane[: shape[0], : shape[1]]
    return np.pad(
        plane, [(0, side - present) for side, present in zip(shape, plane.shape, strict=True)], "edge"
    )


def _to_bytes(sums: Plane, header: Header, terms: int, zero: int) -> Plane:
    """The means of sums of `terms` samples, on the 8-bit scale, on which the signal's 0 is `zero`."""
    extra = header.bit_depth - 8
    # The limited range grows by a power of two with each bit, and the full range up to the largest sample.
    scale = terms * (((256 << extra) - 1) / 255 if header.full_range else 1 << extra)
    levels = (sums - float(terms * (zero << extra))) / scale + zero
    return np.asarray(np.floor(levels + 0.5).clip(0, 255), np.uint8)
