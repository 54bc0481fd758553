// ---- Float inputs ----

INLINE int64_t magnitude(int64_t value) { return value < 0 ? -value : value; }

INLINE int64_t shift_down(int64_t value, int32_t bits) { return value >> (bits > 63 ? 63 : bits); }

// (raw * multiplier + offset) / 2^shift, rounded down. The engine adds the product and the offset as doubles; this
// does the same in integers, so it needs neither a floating-point unit nor a 64-bit double. A NaN comes out lowest.
OUTLINE int32_t rescale_float(float raw, int32_t multiplier, int64_t offset, int32_t shift) {
  const int64_t ROOM = INT64_C(1) << 60;
  const union {
    float real;
    uint32_t bits;
  } word = {raw};
  int32_t exponent = (int32_t)(word.bits >> 23 & 0xff), fraction = (int32_t)(word.bits & 0x7fffff);
  if (exponent == 0xff && (fraction != 0 || multiplier == 0)) return INT32_MIN;

  // The result is (product * 2^power + offset) / 2^shift. Bring the power as near 0 as 64 bits allow.
  int64_t product = (int64_t)(exponent == 0 ? fraction : fraction + 0x800000) * multiplier;
  if (word.bits >> 31) product = -product;
  int32_t power = product == 0 ? 0 : (exponent == 0 ? 1 : exponent) - 150;
  for (; power > 0 && magnitude(product) < ROOM; power--) product *= 2;
  for (; power < 0 && magnitude(offset) < ROOM; power++, shift++) offset *= 2;
  int64_t total = offset + shift_down(product, power < 0 ? -power : 0);

  // A double keeps 53 bits, so a total just short of a whole code rounds up to it.
  int64_t last_place = 1;
  for (int64_t excess = magnitude(total) >> 53; excess > 0; excess /= 2) last_place *= 2;
  const int64_t code = shift_down(total + last_place / 2, shift);
  return code == (int32_t)code ? (int32_t)code : code < 0 ? INT32_MIN : INT32_MAX;
}
