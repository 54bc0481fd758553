// log2(total), both with `bits` fraction bits, for a total of 1 or more. Each squaring gives one bit.
OUTLINE int32_t logarithm(int64_t total, int32_t bits) {
  int32_t result = 0;
  for (; total >> bits > 1; result++) total >>= 1;
  for (int32_t bit = 0; bit < bits; bit++) {
    total = total * total >> bits;
    int32_t carry = total >> bits > 1;
    total >>= carry;
    result = 2 * result + carry;
  }
  return result;
}
