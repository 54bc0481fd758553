// An integer of five to seven bytes, the highest first.
OUTLINE int64_t packed(ROM int8_t *from, int32_t bytes) {
  int64_t value = *from;
  while (--bytes > 0) value = value * 256 + (uint8_t)*++from;
  return value;
}
