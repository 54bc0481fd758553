// One output pixel's multiplier and accumulator. An input is registered in cycle 0, multiplied in cycle 1 and
// added in cycle 2; each control belongs to the cycle that its comment gives.
module lane #(
    parameter ACTIVATION_BITS = 9,
    parameter WEIGHT_BITS     = 8,
    parameter SUM_BITS        = 32,
    parameter PRODUCT_TABLE   = 0
) (
    input  wire                       clock_i,
    // Steady through a pass.
    input  wire                       takes_maximum_i,
    input  wire                       uses_table_i,
    input  wire [                7:0] multiplier_i,
    input  wire                       store_product_i,
    input  wire [                7:0] product_index_i,
    input  wire [       SUM_BITS-1:0] product_i,
    // Cycle 0.
    input  wire                       enable_i,
    input  wire                       is_inside_i,
    input  wire [ACTIVATION_BITS-1:0] value_i,
    // Cycle 1.
    input  wire [    WEIGHT_BITS-1:0] weight_i,
    // Cycle 2. A factor that is wider than a weight comes as digits of 7 bits, the highest first.
    input  wire                       adds_i,
    input  wire                       is_first_i,
    input  wire                       is_next_digit_i,
    // Finished sums leave along a chain of lanes, while the next ones are made.
    input  wire                       hold_i,
    input  wire                       shift_i,
    input  wire [       SUM_BITS-1:0] held_i,
    output reg  [       SUM_BITS-1:0] held_o
);
  // One bit more than exact products need, as approximate ones may be larger.
  localparam PRODUCT_BITS = ACTIVATION_BITS + WEIGHT_BITS + 1;

  reg [ACTIVATION_BITS-1:0] operand;
  reg [SUM_BITS-1:0] sum;
  wire [PRODUCT_BITS-1:0] multiplied, product;

  multiplier #(
      .WEIGHT_BITS(WEIGHT_BITS),
      .INPUT_BITS (ACTIVATION_BITS)
  ) multiplier (
      .clock_i  (clock_i),
      .choice_i (multiplier_i),
      .weight_i (weight_i),
      .input_i  (operand),
      .product_o(multiplied)
  );

  generate
    if (PRODUCT_TABLE != 0) begin : with_table
      wire [PRODUCT_BITS-1:0] looked_up;
      ram #(
          .BITS (PRODUCT_BITS),
          .DEPTH(256)
      ) products (
          .clock_i        (clock_i),
          .write_i        (store_product_i),
          .write_address_i(product_index_i),
          .write_data_i   (product_i[PRODUCT_BITS-1:0]),
          .read_address_i ({weight_i[3:0], operand[3:0]}),
          .read_data_o    (looked_up)
      );
      assign product = uses_table_i ? looked_up : multiplied;
    end else begin : without_table
      assign product = multiplied;
    end
  endgenerate

  wire [ACTIVATION_BITS-1:0] padding = {takes_maximum_i, {ACTIVATION_BITS - 1{1'b0}}};
  wire is_larger = $signed(product[ACTIVATION_BITS-1:0]) > $signed(sum[ACTIVATION_BITS-1:0]);
  wire [SUM_BITS-1:0] so_far = is_first_i || takes_maximum_i ? 0 : is_next_digit_i ? sum << 7 : sum;
  wire unused = &{uses_table_i, store_product_i, product_index_i, product_i};

  always @(posedge clock_i) begin
    if (enable_i) operand <= is_inside_i ? value_i : padding;
    if (adds_i && (is_first_i || !takes_maximum_i || is_larger))
      sum <= so_far + {{SUM_BITS - PRODUCT_BITS{product[PRODUCT_BITS-1]}}, product};
    if (hold_i) held_o <= sum;
    else if (shift_i) held_o <= held_i;
  end
endmodule
