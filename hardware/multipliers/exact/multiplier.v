// A lane's multiplier. The product follows its operands by one cycle.
// A replacement must be exact while `choice_i` is 0: pools, adds and a device's exact layers rely on that.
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
  wire unused = &choice_i;

  always @(posedge clock_i) product_o <= weight_i * input_i;
endmodule
