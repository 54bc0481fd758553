// ---- From a 64-bit sum to a code ----

OUTLINE int32_t rescale_long(int64_t sum, int32_t multiplier, int64_t offset, int32_t shift) {
  // A product of 2^53 or more saturates whatever the offset, and a larger one might not fit 64 bits.
  if (((sum < 0 ? -sum : sum) >> 31) * (multiplier < 0 ? -multiplier : multiplier) >= INT32_C(1) << 22) {
    return (sum < 0) == (multiplier < 0) ? INT32_MAX : INT32_MIN;
  }
  const int64_t code = (sum * multiplier + offset) >> shift;
  return code == (int32_t)code ? (int32_t)code : code < 0 ? INT32_MIN : INT32_MAX;
}
