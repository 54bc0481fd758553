// Turns the stored streams of a tensor into lists of terms, one list for each output channel. A term is a weight that
// is not zero, with its tap and its input channel. There are two lists, so that the lanes run one while the next fills.
//
// It works in runs of up to 16 input channels. A run takes three cycles for its mask, and one for each kept weight.
module weight_decoder #(
    parameter POINTER_BITS = 16,
    parameter WEIGHT_BITS  = 8,
    parameter FAN_IN       = 256,
    parameter TAPS         = 16,
    parameter WEIGHT_CODES = 16,
    parameter BITMASK      = 1,
    parameter XOR_BLOCK    = 64
) (
    input  wire                      clock_i,
    input  wire                      reset_i,
    // The last entry of its record starts the decoder.
    input  wire                      store_i,
    input  wire                      store_codebook_i,
    input  wire [              15:0] index_i,
    input  wire [              63:0] entry_i,
    input  wire                      last_i,
    output wire [  POINTER_BITS-1:0] bit_address_o,
    input  wire [              15:0] window_i,
    // The list that is to be run. A term follows its number by one cycle.
    output wire                      list_valid_o,
    output wire [$clog2(FAN_IN)-1:0] last_term_o,
    input  wire                      list_done_i,
    input  wire [$clog2(FAN_IN)-1:0] term_i,
    output wire [   WEIGHT_BITS-1:0] weight_o,
    output wire [  $clog2(TAPS)-1:0] tap_o,
    output wire [$clog2(FAN_IN)-1:0] channel_o
);
  localparam TERM_BITS = $clog2(FAN_IN), TAP_BITS = $clog2(TAPS);
  localparam IDLE = 3'd0, LIST = 3'd1, BLOCK = 3'd2, ASK = 3'd3, WAIT = 3'd4, MASK = 3'd5, EMIT = 3'd6, CLOSE = 3'd7;

  reg has_mask, is_xor, has_codebook, keeps_zeros;
  reg [15:0] lists_left;
  reg [TAP_BITS-1:0] last_tap, tap;
  reg [TERM_BITS:0] channels, channels_left;
  reg [TERM_BITS-1:0] run_channel;
  reg [4:0] word_bits, run;
  reg [POINTER_BITS-1:0] value_pointer, value_end, mask_pointer;
  reg [7:0] block_length, block_left;
  reg [6:0] run_place;
  reg [2:0] state;
  reg [1:0] closing;
  reg ends_tap;

  // Bit i is for the run's i-th weight.
  reg [15:0] kept, pending;
  wire [15:0] mask;
  wire [15:0] others = pending & (pending - 1'b1);
  wire [15:0] chosen = pending & ~others;
  wire [3:0] offset = {|(chosen & 16'hff00), |(chosen & 16'hf0f0), |(chosen & 16'hcccc), |(chosen & 16'haaaa)};
  wire is_kept = |(chosen & kept);
  wire has_value = value_pointer != value_end;
  wire [15:0] within_run = ~(16'hffff << run);
  wire [4:0] longest_run = channels_left < 16 ? channels_left[4:0] : 5'd16;

  genvar b;
  generate
    for (b = 0; b < 16; b = b + 1) begin : reverse
      assign mask[b] = !has_mask || window_i[15-b];
    end
  endgenerate

  reg [1:0] is_full;
  reg filling, running;
  reg [TERM_BITS:0] terms;
  reg [TERM_BITS-1:0] last_terms[0:1];
  wire has_room = !is_full[filling];
  wire closes = state == CLOSE && closing == 3;
  wire block_done;

  always @(posedge clock_i) begin
    closing <= state == CLOSE ? closing + 1'b1 : 2'd0;
    case (state)
      LIST: begin
        {tap, run_channel, channels_left} <= {{TAP_BITS + TERM_BITS{1'b0}}, channels};
        if (has_room) state <= is_xor && block_left == 0 ? BLOCK : ASK;
      end
      BLOCK: begin
        {block_left, run_place} <= {block_length, 7'd0};
        if (block_done) state <= ASK;
      end
      ASK: begin
        run   <= is_xor && block_left < {3'd0, longest_run} ? block_left[4:0] : longest_run;
        state <= WAIT;
      end
      WAIT: begin
        mask_pointer <= mask_pointer + {{POINTER_BITS - 5{1'b0}}, run};
        channels_left <= channels_left - {{TERM_BITS - 4{1'b0}}, run};
        block_left <= block_left - {3'd0, run};
        state <= MASK;
      end
      MASK: begin
        kept <= mask;
        pending <= keeps_zeros ? within_run : within_run & mask;
        ends_tap <= channels_left == 0;
        state <= EMIT;
      end
      EMIT: begin
        pending <= others;
        if (is_kept && has_value) value_pointer <= value_pointer + {{POINTER_BITS - 5{1'b0}}, word_bits};
        if (others == 0) begin
          run_place   <= run_place + {2'd0, run};
          run_channel <= ends_tap ? 0 : run_channel + {{TERM_BITS - 5{1'b0}}, run};
          if (ends_tap) {tap, channels_left} <= {tap + 1'b1, channels};
          state <= ends_tap && tap == last_tap ? CLOSE : is_xor && block_left == 0 ? BLOCK : ASK;
        end
      end
      CLOSE:
      if (closes) begin
        lists_left <= lists_left - 1'b1;
        state <= lists_left == 1 ? IDLE : LIST;
      end
      default: ;
    endcase

    if (store_i) begin
      case (index_i)
        0: {keeps_zeros, has_codebook, is_xor, has_mask} <=
            entry_i[3:0] & {1'b1, WEIGHT_CODES != 0, XOR_BLOCK != 0, BITMASK != 0};
        1: lists_left <= entry_i[15:0];
        2: last_tap <= entry_i[TAP_BITS-1:0];
        3: channels <= entry_i[TERM_BITS:0];
        4: word_bits <= entry_i[4:0];
        5: value_pointer <= entry_i[POINTER_BITS-1:0];
        6: value_end <= entry_i[POINTER_BITS-1:0];
        7: mask_pointer <= entry_i[POINTER_BITS-1:0];
        8: block_length <= entry_i[7:0];
        default: ;
      endcase
      block_left <= 0;
      if (last_i) state <= LIST;
    end
    if (reset_i) state <= IDLE;
  end

  // Two cycles after EMIT, the word is there.
  wire [POINTER_BITS-1:0] xor_address;
  wire [WEIGHT_BITS-1:0] xor_word;
  wire is_stored;

  assign bit_address_o = state == BLOCK ? xor_address : state == ASK ? mask_pointer : value_pointer;

  // A damaged mask may keep more weights than there are values. Those are zero.
  delay #(.CYCLES(2)) stored_delay (
      .clock_i(clock_i),
      .value_i(is_kept && (is_xor || has_value)),
      .value_o(is_stored)
  );

  generate
    if (XOR_BLOCK != 0) begin : with_xor
      xor_decoder #(
          .POINTER_BITS(POINTER_BITS),
          .PLANES      (WEIGHT_BITS),
          .BLOCK       (XOR_BLOCK)
      ) decoder (
          .clock_i      (clock_i),
          .reset_i      (reset_i),
          .store_i      (store_i),
          .index_i      (index_i),
          .entry_i      (entry_i),
          .fetch_i      (state == BLOCK),
          .done_o       (block_done),
          .bit_address_o(xor_address),
          .window_i     (window_i),
          .place_i      (run_place + {3'd0, offset}),
          .word_o       (xor_word)
      );
    end else begin : without_xor
      assign {block_done, xor_address, xor_word} = {1'b1, value_pointer, {WEIGHT_BITS{1'b0}}};
    end
  endgenerate

  wire [4:0] spare_bits = WEIGHT_BITS[4:0] - word_bits;
  wire [WEIGHT_BITS-1:0] at_top = !is_stored ? 0 : is_xor ? xor_word << spare_bits : window_i[15-:WEIGHT_BITS];
  wire [WEIGHT_BITS-1:0] word = $signed(at_top) >>> spare_bits;

  // A cycle later, so is the weight.
  reg  [WEIGHT_BITS-1:0] plain_weight;
  wire [WEIGHT_BITS-1:0] weight;
  wire [TAP_BITS+TERM_BITS-1:0] source;
  reg [2:0] emitted;

  delay #(
      .BITS  (TAP_BITS + TERM_BITS),
      .CYCLES(3)
  ) source_delay (
      .clock_i(clock_i),
      .value_i({tap, run_channel + {{TERM_BITS - 4{1'b0}}, offset}}),
      .value_o(source)
  );

  generate
    if (WEIGHT_CODES != 0) begin : with_codebook
      localparam INDEX_BITS = $clog2(WEIGHT_CODES);
      wire [WEIGHT_BITS-1:0] entry;
      ram #(
          .BITS (WEIGHT_BITS),
          .DEPTH(WEIGHT_CODES)
      ) codebook (
          .clock_i        (clock_i),
          .write_i        (store_codebook_i),
          .write_address_i(index_i[INDEX_BITS-1:0]),
          .write_data_i   (entry_i[WEIGHT_BITS-1:0]),
          .read_address_i (word[INDEX_BITS-1:0] & ~({INDEX_BITS{1'b1}} << word_bits)),
          .read_data_o    (entry)
      );
      assign weight = has_codebook ? entry : plain_weight;
    end else begin : without_codebook
      assign weight = plain_weight;
    end
  endgenerate

  // A channel without any weight still needs its sums cleared, so it gets one term of zero.
  wire is_blank = closes && terms == 0;
  wire appends = emitted[2] && (weight != 0 || keeps_zeros);
  wire unused = &{entry_i, store_codebook_i, has_codebook};

  ram #(
      .BITS (WEIGHT_BITS + TAP_BITS + TERM_BITS),
      .DEPTH(2 << TERM_BITS)
  ) lists (
      .clock_i        (clock_i),
      .write_i        (appends || is_blank),
      .write_address_i({filling, terms[TERM_BITS-1:0]}),
      .write_data_i   (is_blank ? {WEIGHT_BITS + TAP_BITS + TERM_BITS{1'b0}} : {weight, source}),
      .read_address_i ({running, term_i}),
      .read_data_o    ({weight_o, tap_o, channel_o})
  );

  assign list_valid_o = is_full[running];
  assign last_term_o  = last_terms[running];

  always @(posedge clock_i) begin
    plain_weight <= word;
    emitted <= {emitted[1:0], state == EMIT && pending != 0};
    if (state == LIST) terms <= 0;
    else if (appends) terms <= terms + 1'b1;
    if (closes) begin
      last_terms[filling] <= is_blank ? 0 : terms[TERM_BITS-1:0] - 1'b1;
      is_full[filling] <= 1;
      filling <= !filling;
    end
    if (list_done_i) begin
      is_full[running] <= 0;
      running <= !running;
    end
    if (reset_i) begin
      is_full <= 0;
      {filling, running, emitted} <= 0;
    end
  end
endmodule
