"""SEG-Y, Seismic Unix and SEG-2 files, written byte by byte from their standards."""

import struct

import numpy as np

# The first byte, counted from 1, and the type.
FILE_FIELDS = {
    "interval": (3217, "H"), "count": (3221, "H"), "format": (3225, "h"), "system": (3255, "h"),
    "exact_interval": (3273, "d"), "revision": (3501, "B"), "fixed": (3503, "h"), "texts": (3505, "h"),
    "extra_headers": (3507, "i"), "trailers": (3529, "i"),
}  # fmt: skip
TRACE_FIELDS = {
    "record": (9, "i"), "code": (29, "h"), "offset": (37, "i"), "gz": (41, "i"), "sz": (45, "i"), "depth": (49, "i"),
    "z_scalar": (69, "h"), "scalar": (71, "h"), "sx": (73, "i"), "sy": (77, "i"), "gx": (81, "i"), "gy": (85, "i"),
    "units": (89, "h"), "static": (103, "h"), "delay": (109, "h"), "count": (115, "H"), "interval": (117, "H"),
    "year": (157, "h"), "day": (159, "h"), "hour": (161, "h"), "time_scalar": (215, "h"),
}  # fmt: skip
SEGY_TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8"}
SEG2_TYPES = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}


def packed(size, fields, values, order):
    content = bytearray(size)
    for name, value in values.items():
        byte, kind = fields[name]
        struct.pack_into(order + kind, content, byte - 1, value if kind == "d" else round(value))
    return bytes(content)


def ibm_floats(integers, order):
    """Whole numbers below 256, as a fraction of 24 bits times 16 squared."""
    integers = np.asarray(integers, np.int64)
    words = (integers < 0) << 31 | (64 + 2) << 24 | np.abs(integers) << 16
    return words.astype(order + "u4").tobytes()


def su(headers, samples, order="<", sample_format=5, extra_headers=0):
    content = b""
    for header, values in zip(headers, samples, strict=True):
        content += packed(
            240, TRACE_FIELDS, {"code": 1, "count": len(values), "interval": 500} | header, order
        )
        content += bytes(240 * extra_headers)
        if sample_format == 1:
            content += ibm_floats(values, order)
        else:
            content += np.asarray(values).astype(order + SEGY_TYPES[sample_format]).tobytes()
    return content


def segy(headers, samples, order=">", **binary):
    binary = {"interval": 500, "count": len(samples[0]), "format": 5, "revision": 1} | binary
    content = b"\x40" * 3200 + packed(3600, FILE_FIELDS, binary, order)[3200:]
    if binary.get("texts", 0) < 0:
        content += b"\x40" * 3200 + "((SEG: EndText))".ljust(3200).encode("cp500")
    content += b"\x40" * 3200 * max(binary.get("texts", 0), 0)
    content += su(headers, samples, order, binary["format"], binary.get("extra_headers", 0))
    return content + b"\x40" * 3200 * binary.get("trailers", 0)


def seg2(strings, samples, order="<", sample_format=4, general=("UNITS METERS",)):
    def block(texts):
        joined = b"".join(struct.pack(order + "H", len(text) + 3) + text.encode() + b"\0" for text in texts)
        return joined + bytes(8 - len(joined) % 4)

    traces = []
    for texts, values in zip(strings, samples, strict=True):
        data = np.asarray(values).astype(order + SEG2_TYPES[sample_format]).tobytes()
        text = block(texts)
        head = struct.pack(order + "HHIIB19x", 0x4422, 32 + len(text), len(data), len(values), sample_format)
        traces.append(head + text + data)
    head = struct.pack(order + "4H6B18x", 0x3A55, 1, 4 * len(traces), len(traces), 1, 0, 0, 1, 10, 0)
    text = block(general)
    pointers = np.cumsum([32 + 4 * len(traces) + len(text), *map(len, traces[:-1])])
    return head + pointers.astype(order + "u4").tobytes() + text + b"".join(traces)
