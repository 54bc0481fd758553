// ---- Adds ----

// `b` may be one pixel, which then goes with every pixel of `a`.
static void add(ROM Edge *a, int32_t for_a, ROM Edge *b, int32_t for_b, ROM Step *step, ROM Edge *to) {
  const Channel channel = channel_of(step, 0);
  const int32_t size = size_of(a), period = size_of(b);
  for (int32_t start = 0; start < size; start += period) {
    for (int32_t at = 0; at < period; at++) {
      Sum sum = (Sum)value_at(a, start + at) * for_a + (Sum)value_at(b, at) * for_b;
      set_code(to, start + at, code_of(&channel, sum));
    }
  }
}
