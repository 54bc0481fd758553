// ---- Batch norms, clamps and joins ----

// Fills the channels of `to` from `first` on.
static void rescale(ROM Edge *from, int32_t first, ROM Step *step, ROM Edge *to) {
  for (int32_t index = 0; index < from->channels; index++) {
    const Channel channel = channel_of(step, first + index);
    for (int32_t pixel = 0; pixel < from->height * from->width; pixel++) {
      int32_t code = code_of(&channel, value_at(from, pixel * from->channels + index));
      set_code(to, pixel * to->channels + first + index, code);
    }
  }
}
