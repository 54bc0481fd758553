// Mitchell's multiplier (1962) on sign and magnitude: it adds the logarithms, taking log2(1 + x) for x both ways.
// Magnitudes are at most 256. It is exact while `choice_i` is 0. The product follows its operands by one cycle.
module multiplier #(
    parameter WEIGHT_BITS = 8,
    parameter INPUT_BITS  = 9
) (
    input  wire                                   clock_i,
    input  wire        [                     7:0] choice_i,
    input  wire signed [         WEIGHT_BITS-1:0] weight_i,
    input  wire signed [          INPUT_BITS-1:0] input_i,
    output reg  signed [WEIGHT_BITS+INPUT_BITS:0] product_o
);
  localparam BITS = WEIGHT_BITS + INPUT_BITS + 1;

  // The place of the leading one, and then the eight bits below it.
  function [12:0] logarithm(input [8:0] magnitude);
    casez (magnitude)
      9'b1????????: logarithm = {5'd8, magnitude[7:0]};
      9'b01???????: logarithm = {5'd7, magnitude[6:0], 1'd0};
      9'b001??????: logarithm = {5'd6, magnitude[5:0], 2'd0};
      9'b0001?????: logarithm = {5'd5, magnitude[4:0], 3'd0};
      9'b00001????: logarithm = {5'd4, magnitude[3:0], 4'd0};
      9'b000001???: logarithm = {5'd3, magnitude[2:0], 5'd0};
      9'b0000001??: logarithm = {5'd2, magnitude[1:0], 6'd0};
      9'b00000001?: logarithm = {5'd1, magnitude[0], 7'd0};
      default: logarithm = 0;
    endcase
  endfunction

  wire signed [BITS-1:0] weight = {{INPUT_BITS + 1{weight_i[WEIGHT_BITS-1]}}, weight_i};
  wire signed [BITS-1:0] value = {{WEIGHT_BITS + 1{input_i[INPUT_BITS-1]}}, input_i};
  wire [8:0] weight_size = weight[BITS-1] ? -weight[8:0] : weight[8:0];
  wire [8:0] value_size = value[BITS-1] ? -value[8:0] : value[8:0];
  wire [12:0] total = logarithm(weight_size) + logarithm(value_size);
  wire [BITS+7:0] power = {{BITS - 1{1'b0}}, 1'b1, total[7:0]} << total[12:8];
  wire unused = &power[7:0];

  always @(posedge clock_i)
    if (choice_i == 0) product_o <= weight_i * input_i;
    else if (weight == 0 || value == 0) product_o <= 0;
    else product_o <= weight[BITS-1] != value[BITS-1] ? -power[BITS+7:8] : power[BITS+7:8];
endmodule
