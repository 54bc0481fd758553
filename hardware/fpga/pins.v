`include "parameters.vh"

// The core behind few enough pins for any package. Words are shifted in a bit at a time, highest first, and the
// output is read by bit number. The handshakes are the core's own.
module pins (
    input  wire       clock_i,
    input  wire       reset_i,
    input  wire       shift_i,
    input  wire       bit_i,
    input  wire       load_valid_i,
    output wire       load_ready_o,
    input  wire       in_valid_i,
    output wire       in_ready_o,
    output wire       out_valid_o,
    input  wire       out_ready_i,
    output wire       out_last_o,
    input  wire [4:0] out_place_i,
    output wire       out_bit_o
);
  reg  [40:0] word;
  wire [16:0] out_data;

  always @(posedge clock_i) if (shift_i) word <= {word[39:0], bit_i};

  assign out_bit_o = out_data[out_place_i];

  netpress_core #(`CORE_PARAMETERS) core (
      .clock_i       (clock_i),
      .reset_i       (reset_i),
      .load_valid_i  (load_valid_i),
      .load_ready_o  (load_ready_o),
      .load_streams_i(word[40]),
      .load_address_i(word[39:16]),
      .load_data_i   (word[15:0]),
      .in_valid_i    (in_valid_i),
      .in_ready_o    (in_ready_o),
      .in_data_i     (word[`ACTIVATION_BITS-1:0]),
      .out_valid_o   (out_valid_o),
      .out_ready_i   (out_ready_i),
      .out_data_o    (out_data),
      .out_last_o    (out_last_o)
  );
endmodule
