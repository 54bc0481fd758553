// `weights` brings the sums of all windows, however many cells they have, over one divisor.
static void average_pool(ROM Edge *from, ROM Window *window, Table weights, ROM Step *step, ROM Edge *to) {
  const Channel channel = channel_of(step, 0);
  for (int32_t pixel = 0; pixel < to->height * to->width; pixel++) {
    const Span rows = covered(&window->rows, pixel / to->width, from->height);
    const Span columns = covered(&window->columns, pixel % to->width, from->width);
    for (int32_t index = 0; index < to->channels; index++) {
      Sum sum = 0;
      for (int32_t y = rows.first; y < rows.end; y++) {
        for (int32_t x = columns.first; x < columns.end; x++) {
          sum += value_at(from, (y * from->width + x) * from->channels + index);
        }
      }
      set_code(to, pixel * to->channels + index, code_of(&channel, sum * entry(weights, pixel)));
    }
  }
}
