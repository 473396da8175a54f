// await Packed.unpack(packed) gives the arrays that packing.py stored, by position.
const Packed = (() => {
  async function inflated(text) {
    const letters = atob(text);
    const bytes = new Uint8Array(letters.length);
    for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
    const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
    return new Response(stream).arrayBuffer();
  }

  function integers(bytes, size, stride) {
    const values = new Int32Array(size);
    for (let start = 0, shift = 0; start < bytes.length; start += size, shift += 8)
      for (let at = 0; at < size; at++) values[at] |= bytes[start + at] << shift;
    for (let at = 0; at < size; at++) {
      const step = (values[at] >>> 1) ^ -(values[at] & 1);
      values[at] = at < stride ? step : values[at - stride] + step;
    }
    return values;
  }

  async function unpack({ index, text }) {
    const buffer = await inflated(text);
    let end = 0;
    return index.map(([kind, size, stride, length]) => {
      const own = buffer.slice(end, (end += length));
      if (kind === "i") return integers(new Uint8Array(own), size, stride);
      return kind === "f4" ? new Float32Array(own) : new Float64Array(own);
    });
  }

  return { unpack };
})();
