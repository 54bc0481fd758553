// ---- Dense layers ----

static void dense(ROM Edge *from, ROM Weights *weights, ROM Step *step, ROM Edge *to) {
  Reader reader = first_weight(weights);
  for (int32_t unit = 0; unit < to->channels; unit++) {
    int32_t first = unit * from->channels;
    Sum sum = 0;
    for (; reader.position < first + from->channels; next_weight(&reader, weights)) {
      sum += (Sum)reader.weight * value_at(from, reader.position - first);
    }
    Channel channel = channel_of(step, unit);
    set_code(to, unit, code_of(&channel, sum));
  }
}
