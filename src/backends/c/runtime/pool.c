// ---- Pools ----

// The inputs that one output's window covers along an axis.
static Span covered(ROM Axis *axis, int32_t output, int32_t extent) {
  int32_t first = output * axis->stride - axis->pad;
  Span span = {clamp(first, 0, extent), clamp(first + axis->kernel, 0, extent)};
  return span;
}
