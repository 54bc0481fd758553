// Without a multiplier, the time goes with the bits of the weight, which are few.
INLINE int32_t times(int32_t weight, int32_t value) {
  uint32_t product = 0, term = (uint32_t)(weight < 0 ? -value : value);
  for (uint32_t bits = (uint32_t)(weight < 0 ? -weight : weight); bits != 0; bits >>= 1, term <<= 1) {
    if (bits & 1) product += term;
  }
  return (int32_t)product;
}
