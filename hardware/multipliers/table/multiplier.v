`include "parameters.vh"

// Any 8-bit multiplier, as tables of its products by the bytes of weight and input. `choice_i` picks a table, or with
// 0 the exact product. This is for simulation: put the real circuit in its place before synthesis.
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
  reg [31:0] products[0:`MULTIPLIER_TABLES*65536-1];
  initial $readmemh("multiplier.hex", products);

  wire [31:0] place = {8'd0, choice_i - 8'd1, weight_i[7:0], input_i[7:0]};
  wire [63:0] entry = {{32{products[place][31]}}, products[place]};
  wire unused = &{entry, place};

  always @(posedge clock_i)
    if (choice_i == 0) product_o <= weight_i * input_i;
    else product_o <= entry[WEIGHT_BITS+INPUT_BITS:0];
endmodule
