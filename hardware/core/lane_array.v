`include "records.vh"

// Takes each term to the lanes: one weight for all, and neighbouring inputs for neighbouring lanes. Nothing in it
// stalls. A name that ends in a number is for that cycle after the term's issue.
module lane_array #(
    parameter LANES           = 8,
    parameter ACTIVATION_BITS = 9,
    parameter WEIGHT_BITS     = 8,
    parameter SUM_BITS        = 32,
    parameter ADDRESS_BITS    = 12,
    parameter FAN_IN          = 256,
    parameter TAPS            = 16,
    parameter COLUMNS         = 32,
    parameter PRODUCT_TABLE   = 0
) (
    input  wire                             clock_i,
    input  wire                             reset_i,
    input  wire [        `RECORD_KINDS-1:0] store_i,
    input  wire [                     15:0] index_i,
    input  wire [                     63:0] entry_i,
    input  wire                             last_i,
    // The decoder's list of terms.
    input  wire                             list_valid_i,
    input  wire [       $clog2(FAN_IN)-1:0] last_term_i,
    output wire                             list_done_o,
    output wire [       $clog2(FAN_IN)-1:0] term_o,
    input  wire [          WEIGHT_BITS-1:0] weight_i,
    input  wire [         $clog2(TAPS)-1:0] tap_i,
    input  wire [       $clog2(FAN_IN)-1:0] channel_i,
    // The activations.
    output reg  [         ADDRESS_BITS-1:0] address_o,
    input  wire [LANES*ACTIVATION_BITS-1:0] values_i,
    // After `tile_o`, `sum_o` has the sum of lane 0, and each shift brings the next lane's.
    input  wire                             credit_i,
    output wire                             tile_o,
    input  wire                             shift_i,
    output wire [             SUM_BITS-1:0] sum_o
);
  localparam TAP_BITS = $clog2(TAPS), TERM_BITS = $clog2(FAN_IN);

  wire has_weights, takes_maximum, uses_table, issues, is_last_term;
  wire [7:0] multiplier;
  wire [ADDRESS_BITS:0] position;
  wire [ADDRESS_BITS-1:0] channel_step, group_address;

  scheduler #(
      .LANES       (LANES),
      .FAN_IN      (FAN_IN),
      .ADDRESS_BITS(ADDRESS_BITS)
  ) scheduler (
      .clock_i        (clock_i),
      .reset_i        (reset_i),
      .store_i        (store_i[`RECORD_SCHEDULE]),
      .index_i        (index_i),
      .entry_i        (entry_i),
      .last_i         (last_i),
      .has_weights_o  (has_weights),
      .takes_maximum_o(takes_maximum),
      .uses_table_o   (uses_table),
      .multiplier_o   (multiplier),
      .channel_step_o (channel_step),
      .list_valid_i   (list_valid_i),
      .last_term_i    (last_term_i),
      .list_done_o    (list_done_o),
      .credit_i       (credit_i),
      .issues_o       (issues),
      .term_o         (term_o),
      .is_last_term_o (is_last_term),
      .position_o     (position),
      .group_address_o(group_address)
  );

  // Bit n is for cycle n.
  reg [10:1] is_valid, is_first;
  reg [11:1] is_last;
  reg [TAP_BITS-1:0] term_1;
  reg [ADDRESS_BITS:0] position_1;
  reg [ADDRESS_BITS-1:0] group_address_1, origin_2, channel_offset_2;
  reg [WEIGHT_BITS-1:0] stored_weight_2;

  wire [TAP_BITS-1:0] tap_1 = has_weights ? tap_i : term_1;
  wire [ADDRESS_BITS+TERM_BITS-1:0] channel_offset_1 = channel_i * channel_step;
  wire [ADDRESS_BITS-1:0] tap_address_2;
  wire [6:0] digit_2;
  wire [WEIGHT_BITS-1:0] weight_9;
  wire is_next_digit_2, is_next_digit_10;
  wire [LANES-1:0] inside_8;
  wire unused = &{store_i, channel_offset_1};

  always @(posedge clock_i) begin
    is_valid <= reset_i ? 0 : {is_valid[9:1], issues};
    is_first <= {is_first[9:1], issues && term_o == 0};
    is_last <= reset_i ? 0 : {is_last[10:1], issues && is_last_term};
    {term_1, position_1, group_address_1} <= {term_o[TAP_BITS-1:0], position, group_address};
    origin_2 <= group_address_1 + position_1[ADDRESS_BITS-1:0];
    channel_offset_2 <= channel_offset_1[ADDRESS_BITS-1:0];
    stored_weight_2 <= weight_i;
    if (is_valid[2]) address_o <= origin_2 + tap_address_2 + (has_weights ? channel_offset_2 : 0);
  end

  ram #(
      .BITS (ADDRESS_BITS + 8),
      .DEPTH(TAPS)
  ) taps (
      .clock_i        (clock_i),
      .write_i        (store_i[`RECORD_TAPS]),
      .write_address_i(index_i[TAP_BITS-1:0]),
      .write_data_i   (entry_i[ADDRESS_BITS+7:0]),
      .read_address_i (tap_1),
      .read_data_o    ({tap_address_2, is_next_digit_2, digit_2})
  );

  padding_mask #(
      .LANES        (LANES),
      .TAPS         (TAPS),
      .COLUMNS      (COLUMNS),
      .POSITION_BITS(ADDRESS_BITS + 1)
  ) padding (
      .clock_i        (clock_i),
      .store_rows_i   (store_i[`RECORD_TAP_ROWS]),
      .store_columns_i(store_i[`RECORD_TAP_COLUMNS]),
      .store_lanes_i  (store_i[`RECORD_LANE_COLUMNS]),
      .index_i        (index_i),
      .entry_i        (entry_i),
      .tap_i          (tap_1),
      .position_i     (position_1),
      .starts_tile_i  (is_first[1]),
      .inside_o       (inside_8)
  );

  delay #(
      .BITS  (WEIGHT_BITS),
      .CYCLES(7)
  ) weight_delay (
      .clock_i(clock_i),
      .value_i(has_weights ? stored_weight_2 : {{WEIGHT_BITS - 7{1'b0}}, digit_2}),
      .value_o(weight_9)
  );
  delay #(.CYCLES(8)) digit_delay (
      .clock_i(clock_i),
      .value_i(is_next_digit_2),
      .value_o(is_next_digit_10)
  );

  wire [SUM_BITS-1:0] held[0:LANES];

  assign held[LANES] = 0;
  assign sum_o = held[0];
  assign tile_o = is_last[11];

  genvar l;
  generate
    for (l = 0; l < LANES; l = l + 1) begin : lanes
      lane #(
          .ACTIVATION_BITS(ACTIVATION_BITS),
          .WEIGHT_BITS    (WEIGHT_BITS),
          .SUM_BITS       (SUM_BITS),
          .PRODUCT_TABLE  (PRODUCT_TABLE)
      ) lane (
          .clock_i        (clock_i),
          .takes_maximum_i(takes_maximum),
          .uses_table_i   (uses_table),
          .multiplier_i   (multiplier),
          .store_product_i(store_i[`RECORD_PRODUCTS]),
          .product_index_i(index_i[7:0]),
          .product_i      (entry_i[SUM_BITS-1:0]),
          .enable_i       (is_valid[8]),
          .is_inside_i    (inside_8[l]),
          .value_i        (values_i[l*ACTIVATION_BITS+:ACTIVATION_BITS]),
          .weight_i       (weight_9),
          .adds_i         (is_valid[10]),
          .is_first_i     (is_first[10]),
          .is_next_digit_i(is_next_digit_10),
          .hold_i         (tile_o),
          .shift_i        (shift_i),
          .held_i         (held[l+1]),
          .held_o         (held[l])
      );
    end
  endgenerate
endmodule
