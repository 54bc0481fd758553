// The activations, in one bank for each lane. Five cycles after an address, `values_o` has the LANES values from there
// on, whatever its alignment: each bank reads its own row, and a rotation brings the values to their lanes.
module activation_memory #(
    parameter LANES = 8,
    parameter BITS  = 9,
    parameter WORDS = 1024
) (
    input  wire                     clock_i,
    input  wire                     write_i,
    input  wire [$clog2(WORDS)-1:0] write_address_i,
    input  wire [         BITS-1:0] write_data_i,
    input  wire [$clog2(WORDS)-1:0] read_address_i,
    output reg  [   LANES*BITS-1:0] values_o
);
  localparam BANK_BITS = $clog2(LANES), ROW_BITS = $clog2(WORDS) - BANK_BITS;

  wire [ROW_BITS-1:0] row = read_address_i[BANK_BITS+:ROW_BITS];
  wire [LANES-1:0] has_wrapped = ~({LANES{1'b1}} << read_address_i[BANK_BITS-1:0]);
  wire [LANES*BITS-1:0] read;

  genvar b;
  generate
    for (b = 0; b < LANES; b = b + 1) begin : banks
      reg [ROW_BITS-1:0] own_row;
      always @(posedge clock_i) own_row <= has_wrapped[b] ? row + 1'b1 : row;

      ram #(
          .BITS (BITS),
          .DEPTH(WORDS / LANES)
      ) bank (
          .clock_i        (clock_i),
          .write_i        (write_i && write_address_i[BANK_BITS-1:0] == b),
          .write_address_i(write_address_i[BANK_BITS+:ROW_BITS]),
          .write_data_i   (write_data_i),
          .read_address_i (own_row),
          .read_data_o    (read[b*BITS+:BITS])
      );
    end
  endgenerate

  // Rotates by those bits of `places` from `from` up to, but without, `to`.
  function [LANES*BITS-1:0] rotated(input [LANES*BITS-1:0] values, input [BANK_BITS-1:0] places, input integer from,
                                    input integer to);
    integer stage;
    begin
      rotated = values;
      for (stage = from; stage < to; stage = stage + 1)
        if (places[stage]) rotated = rotated >> (BITS << stage) | rotated << (LANES * BITS - (BITS << stage));
    end
  endfunction

  wire [BANK_BITS-1:0] first_bank;
  reg  [BANK_BITS-1:0] first_bank_later;
  reg [LANES*BITS-1:0] by_bank, half_rotated;

  delay #(
      .BITS  (BANK_BITS),
      .CYCLES(3)
  ) bank_delay (
      .clock_i(clock_i),
      .value_i(read_address_i[BANK_BITS-1:0]),
      .value_o(first_bank)
  );

  always @(posedge clock_i) begin
    by_bank <= read;
    half_rotated <= rotated(by_bank, first_bank, 0, BANK_BITS / 2);
    first_bank_later <= first_bank;
    values_o <= rotated(half_rotated, first_bank_later, BANK_BITS / 2, BANK_BITS);
  end
endmodule
