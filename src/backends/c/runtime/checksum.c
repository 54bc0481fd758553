// The CRC-32 of zlib. The reads are volatile, so that it is the flash that is summed, and not what the compiler knows.
OUTLINE uint32_t crc32_of(volatile ROM uint8_t *bytes, uint32_t count) {
  uint32_t crc = UINT32_MAX;
  while (count-- > 0) {
    crc ^= *bytes++;
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? UINT32_C(0xedb88320) : 0);
  }
  return ~crc;
}
