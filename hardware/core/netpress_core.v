`include "records.vh"

// Runs a compressed network from memory; docs/core.md describes the parameters and the program.
//
//   stream memory -> weight decoder -> lane array -> requantizer -> writer -> activation memory, or the output
//
// All three ports move a word in each cycle in which both valid and ready are set, as in AXI-Stream.
module netpress_core #(
    parameter LANES            = 8,
    parameter PROGRAM_WORDS    = 4096,
    parameter STREAM_WORDS     = 16384,
    parameter ACTIVATION_WORDS = 8192,
    parameter ACTIVATION_BITS  = 9,
    parameter WEIGHT_BITS      = 8,
    parameter SUM_BITS         = 32,
    parameter FACTOR_BITS      = 32,
    parameter SCALED_BITS      = 64,
    parameter FAN_IN           = 1024,
    parameter TAPS             = 64,
    parameter COLUMNS          = 63,
    // 0 leaves any of these out.
    parameter WEIGHT_CODES     = 16,
    parameter THRESHOLDS       = 15,
    parameter TABLE_ENTRIES    = 256,
    parameter BITMASK          = 1,
    parameter XOR_BLOCK        = 64,
    parameter SECDED           = 1,
    parameter PRODUCT_TABLE    = 1,
    parameter SUM_ROUNDING     = 1
) (
    input  wire                       clock_i,
    input  wire                       reset_i,         // synchronous; the memories keep their contents
    // Ready between samples. The address counts 16-bit words, in the streams or else in the program.
    input  wire                       load_valid_i,
    output wire                       load_ready_o,
    input  wire                       load_streams_i,
    input  wire [               23:0] load_address_i,
    input  wire [               15:0] load_data_i,
    // The integers of the input and of the output tensor in two's complement, by row, column and channel.
    input  wire                       in_valid_i,
    output wire                       in_ready_o,
    input  wire [ACTIVATION_BITS-1:0] in_data_i,
    output reg                        out_valid_o,
    input  wire                       out_ready_i,
    output reg  [               16:0] out_data_o,
    output reg                        out_last_o
);
  localparam ADDRESS_BITS = $clog2(ACTIVATION_WORDS), STREAM_BITS = $clog2(STREAM_WORDS);
  localparam POINTER_BITS = STREAM_BITS + 4;

  wire [`RECORD_KINDS-1:0] store;
  wire [15:0] index;
  wire [63:0] entry;
  wire last, is_draining, is_correcting, wants_channel;
  wire loads = load_valid_i && load_ready_o;
  wire unused = &load_address_i;

  sequencer #(.WORDS(PROGRAM_WORDS)) sequencer (
      .clock_i        (clock_i),
      .reset_i        (reset_i),
      .write_i        (loads && !load_streams_i),
      .write_address_i(load_address_i[$clog2(PROGRAM_WORDS)-1:0]),
      .write_data_i   (load_data_i),
      .start_i        (in_valid_i && !load_valid_i),
      .busy_i         (is_draining || is_correcting),
      .wants_channel_i(wants_channel),
      .idle_o         (load_ready_o),
      .store_o        (store),
      .index_o        (index),
      .entry_o        (entry),
      .last_o         (last)
  );

  wire [POINTER_BITS-1:0] decoder_address, secded_address;
  wire [STREAM_BITS-1:0] scratch_address;
  wire [15:0] window, scratch_data;
  wire writes_scratch;

  stream_memory #(.WORDS(STREAM_WORDS)) streams (
      .clock_i        (clock_i),
      .write_i        (writes_scratch || (loads && load_streams_i)),
      .write_address_i(writes_scratch ? scratch_address : load_address_i[STREAM_BITS-1:0]),
      .write_data_i   (writes_scratch ? scratch_data : load_data_i),
      .bit_address_i  (is_correcting ? secded_address : decoder_address),
      .window_o       (window)
  );

  generate
    if (SECDED != 0) begin : with_secded
      secded #(.POINTER_BITS(POINTER_BITS)) secded (
          .clock_i        (clock_i),
          .reset_i        (reset_i),
          .store_i        (store[`RECORD_SECDED]),
          .index_i        (index),
          .entry_i        (entry),
          .last_i         (last),
          .busy_o         (is_correcting),
          .bit_address_o  (secded_address),
          .bit_i          (window[15]),
          .write_o        (writes_scratch),
          .write_address_o(scratch_address),
          .write_data_o   (scratch_data)
      );
    end else begin : without_secded
      assign {is_correcting, secded_address, writes_scratch, scratch_address, scratch_data} = 0;
    end
  endgenerate

  wire list_valid, list_done;
  wire [$clog2(FAN_IN)-1:0] last_term, term, channel;
  wire [$clog2(TAPS)-1:0] tap;
  wire [WEIGHT_BITS-1:0] weight;

  weight_decoder #(
      .POINTER_BITS(POINTER_BITS),
      .WEIGHT_BITS (WEIGHT_BITS),
      .FAN_IN      (FAN_IN),
      .TAPS        (TAPS),
      .WEIGHT_CODES(WEIGHT_CODES),
      .BITMASK     (BITMASK),
      .XOR_BLOCK   (XOR_BLOCK)
  ) decoder (
      .clock_i         (clock_i),
      .reset_i         (reset_i),
      .store_i         (store[`RECORD_DECODER]),
      .store_codebook_i(store[`RECORD_WEIGHT_CODEBOOK]),
      .index_i         (index),
      .entry_i         (entry),
      .last_i          (last),
      .bit_address_o   (decoder_address),
      .window_i        (window),
      .list_valid_o    (list_valid),
      .last_term_o     (last_term),
      .list_done_i     (list_done),
      .term_i          (term),
      .weight_o        (weight),
      .tap_o           (tap),
      .channel_o       (channel)
  );

  wire [ADDRESS_BITS-1:0] read_address, write_address;
  wire [LANES*ACTIVATION_BITS-1:0] values;
  wire [SUM_BITS-1:0] sum;
  wire credit, tile, takes;

  lane_array #(
      .LANES          (LANES),
      .ACTIVATION_BITS(ACTIVATION_BITS),
      .WEIGHT_BITS    (WEIGHT_BITS),
      .SUM_BITS       (SUM_BITS),
      .ADDRESS_BITS   (ADDRESS_BITS),
      .FAN_IN         (FAN_IN),
      .TAPS           (TAPS),
      .COLUMNS        (COLUMNS),
      .PRODUCT_TABLE  (PRODUCT_TABLE)
  ) array (
      .clock_i     (clock_i),
      .reset_i     (reset_i),
      .store_i     (store),
      .index_i     (index),
      .entry_i     (entry),
      .last_i      (last),
      .list_valid_i(list_valid),
      .last_term_i (last_term),
      .list_done_o (list_done),
      .term_o      (term),
      .weight_i    (weight),
      .tap_i       (tap),
      .channel_i   (channel),
      .address_o   (read_address),
      .values_i    (values),
      .credit_i    (credit),
      .tile_o      (tile),
      .shift_i     (takes),
      .sum_o       (sum)
  );

  wire receives, sends, is_valid, ends_channel, ends_pass, writes;
  wire [16:0] value;

  drain #(
      .LANES        (LANES),
      .POSITION_BITS(ADDRESS_BITS + 1)
  ) drain (
      .clock_i        (clock_i),
      .reset_i        (reset_i),
      .store_i        (store[`RECORD_OUTPUT]),
      .index_i        (index),
      .entry_i        (entry),
      .last_i         (last),
      .busy_o         (is_draining),
      .wants_channel_o(wants_channel),
      .has_channel_i  (store[`RECORD_CHANNEL] && last),
      .receives_o     (receives),
      .sends_o        (sends),
      .tile_i         (tile),
      .credit_o       (credit),
      .in_valid_i     (in_valid_i),
      .in_ready_o     (in_ready_o),
      .is_sending_i   (out_valid_o),
      .takes_o        (takes),
      .valid_o        (is_valid),
      .ends_channel_o (ends_channel),
      .ends_pass_o    (ends_pass)
  );

  requantizer #(
      .SUM_BITS     (SUM_BITS),
      .FACTOR_BITS  (FACTOR_BITS),
      .SCALED_BITS  (SCALED_BITS),
      .THRESHOLDS   (THRESHOLDS),
      .TABLE_ENTRIES(TABLE_ENTRIES),
      .SUM_ROUNDING (SUM_ROUNDING)
  ) requantizer (
      .clock_i        (clock_i),
      .store_output_i (store[`RECORD_OUTPUT]),
      .store_channel_i(store[`RECORD_CHANNEL]),
      .store_table_i  (store[`RECORD_TABLE]),
      .index_i        (index),
      .entry_i        (entry),
      .sum_i          (receives ? {{SUM_BITS - ACTIVATION_BITS{in_data_i[ACTIVATION_BITS-1]}}, in_data_i} : sum),
      .value_o        (value)
  );

  writer #(
      .ADDRESS_BITS(ADDRESS_BITS),
      .COLUMNS     (COLUMNS)
  ) writer (
      .clock_i       (clock_i),
      .store_i       (store[`RECORD_WRITER]),
      .index_i       (index),
      .entry_i       (entry),
      .valid_i       (is_valid && !sends),
      .ends_channel_i(ends_channel),
      .write_o       (writes),
      .address_o     (write_address)
  );

  activation_memory #(
      .LANES(LANES),
      .BITS (ACTIVATION_BITS),
      .WORDS(ACTIVATION_WORDS)
  ) activations (
      .clock_i        (clock_i),
      .write_i        (writes),
      .write_address_i(write_address),
      .write_data_i   (out_data_o[ACTIVATION_BITS-1:0]),
      .read_address_i (read_address),
      .values_o       (values)
  );

  always @(posedge clock_i) begin
    if (out_ready_i) out_valid_o <= 0;
    if (is_valid) {out_valid_o, out_data_o, out_last_o} <= {sends, value, ends_pass};
    if (reset_i) out_valid_o <= 0;
  end
endmodule
