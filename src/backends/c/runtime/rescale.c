// ---- From a sum to a code, where no shorter way is exact ----

OUTLINE int32_t rescale(int32_t sum, int32_t multiplier, int64_t offset, int32_t shift) {
  const int64_t code = ((int64_t)sum * multiplier + offset) >> shift;
  return code == (int32_t)code ? (int32_t)code : code < 0 ? INT32_MIN : INT32_MAX;
}
