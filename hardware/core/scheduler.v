// The loops of a pass: for each output channel, for each tile of LANES positions, for each term, one cycle.
// A pass without stored weights has one term for each tap.
module scheduler #(
    parameter LANES        = 8,
    parameter FAN_IN       = 256,
    parameter ADDRESS_BITS = 12
) (
    input  wire                      clock_i,
    input  wire                      reset_i,
    input  wire                      store_i,
    input  wire [              15:0] index_i,
    input  wire [              63:0] entry_i,
    input  wire                      last_i,
    // The settings of the pass.
    output reg                       has_weights_o,
    output reg                       takes_maximum_o,
    output reg                       uses_table_o,
    output reg  [               7:0] multiplier_o,
    output reg  [  ADDRESS_BITS-1:0] channel_step_o,
    // The decoder's list of terms.
    input  wire                      list_valid_i,
    input  wire [$clog2(FAN_IN)-1:0] last_term_i,
    output wire                      list_done_o,
    // A pulse says that the lanes may finish another tile: the sums before will have left them in time.
    input  wire                      credit_i,
    // The term of this cycle.
    output wire                      issues_o,
    output reg  [$clog2(FAN_IN)-1:0] term_o,
    output wire                      is_last_term_o,
    output reg  [    ADDRESS_BITS:0] position_o,
    output reg  [  ADDRESS_BITS-1:0] group_address_o
);
  reg [$clog2(FAN_IN)-1:0] last_tap;
  reg [15:0] channels_left, group_channels, group_left;
  reg [ADDRESS_BITS-1:0] group_step;
  reg [ADDRESS_BITS:0] last_tile;
  reg is_running, has_credit;

  wire ends_tile = issues_o && is_last_term_o;
  wire ends_channel = ends_tile && position_o == last_tile;
  wire unused = &entry_i;

  assign is_last_term_o = term_o == (has_weights_o ? last_term_i : last_tap);
  assign issues_o = is_running && (list_valid_i || !has_weights_o) && (has_credit || !is_last_term_o);
  assign list_done_o = ends_channel && has_weights_o;

  always @(posedge clock_i) begin
    if (issues_o) term_o <= is_last_term_o ? 0 : term_o + 1'b1;
    if (credit_i) has_credit <= 1;
    if (ends_tile) begin
      has_credit <= 0;
      position_o <= ends_channel ? 0 : position_o + LANES[ADDRESS_BITS:0];
    end
    if (ends_channel) begin
      channels_left <= channels_left - 1'b1;
      is_running <= channels_left != 1;
      group_left <= group_left == 1 ? group_channels : group_left - 1'b1;
      if (group_left == 1) group_address_o <= group_address_o + group_step;
    end

    if (store_i) begin
      case (index_i)
        0: {multiplier_o, uses_table_o, takes_maximum_o, has_weights_o} <= entry_i[10:0];
        1: channels_left <= entry_i[15:0];
        2: {group_channels, group_left} <= {2{entry_i[15:0]}};
        3: last_tap <= entry_i[$clog2(FAN_IN)-1:0];
        4: last_tile <= entry_i[ADDRESS_BITS:0];
        5: channel_step_o <= entry_i[ADDRESS_BITS-1:0];
        default: group_step <= entry_i[ADDRESS_BITS-1:0];
      endcase
      {term_o, position_o, group_address_o} <= 0;
      {is_running, has_credit} <= {last_i, 1'b1};
    end
    if (reset_i) is_running <= 0;
  end
endmodule
