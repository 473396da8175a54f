"""Arrays packed small for a page, where `templates/packed.js` unpacks them."""

import base64
import zlib

import numpy as np

_FEW_VALUES = 256


class Packer:
    """Each method stores an array, once however often it is given, and returns its position."""

    def __init__(self) -> None:
        self._positions: dict[tuple[str, int, int, bytes], int] = {}

    def _add(self, kind: str, size: int, stride: int, content: bytes) -> int:
        return self._positions.setdefault((kind, size, stride, content), len(self._positions))

    def floats(self, values: np.ndarray, *, single: bool = False) -> int:
        kind = "f4" if single else "f8"
        return self._add(kind, values.size, 0, values.astype(f"<{kind}").tobytes())

    def integers(self, values: np.ndarray, stride: int = 1) -> int:
        """From 0 to 2³⁰, as steps from the value `stride` places before, which should be like it.

        A step's sign is its lowest bit. All first bytes are stored, then all second, and so on.
        """
        flat = values.ravel().astype(np.int64)
        steps = np.concatenate([flat[:stride], flat[stride:] - flat[:-stride]])
        unsigned = np.where(steps < 0, -2 * steps - 1, 2 * steps).astype("<u4")
        planes = (int(unsigned.max()).bit_length() + 7) // 8
        content = unsigned.view(np.uint8).reshape(-1, 4).T[:planes].tobytes()
        return self._add("i", flat.size, stride, content)

    def rounded(self, values: np.ndarray, bits: int, stride: int) -> dict[str, float]:
        """Exactly, as `codes` of a `palette`, if there are few different values. Otherwise as
        `low` + `step` · `codes`, to so many bits of their range. What is not finite is lost."""
        finite = np.isfinite(values)
        values = np.where(finite, values, values[finite].min() if finite.any() else 0.0)
        palette, codes = np.unique(values, return_inverse=True)
        if palette.size <= _FEW_VALUES:
            return {"codes": self.integers(codes, stride), "palette": self.floats(palette)}
        low = float(palette[0])
        step = float(palette[-1] - palette[0]) / (2**bits - 1)
        codes = np.rint((values - low) / step)
        return {"codes": self.integers(codes, stride), "low": low, "step": step}

    def packed(self) -> dict[str, object]:
        """`index` has each array's kind, size, stride and bytes; `text`, their contents."""
        squeezer = zlib.compressobj()
        parts = []
        for kind, size, _, content in self._positions:
            # Planes of bytes differ in what is common, so each long one gets a code of its own.
            length = size if kind == "i" and size > 1000 else max(len(content), 1)
            for start in range(0, len(content), length):
                parts.append(squeezer.compress(content[start : start + length]))
                if length > 1000:
                    parts.append(squeezer.flush(zlib.Z_BLOCK))
        return {
            "index": [[*layout, len(content)] for *layout, content in self._positions],
            "text": base64.b64encode(b"".join([*parts, squeezer.flush()])).decode(),
        }
