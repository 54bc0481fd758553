// Feeds the requantizer, one value a cycle, from the lanes or from the input stream. Between channels it lets the
// requantizer run empty and asks for the next constants, unless all channels share theirs.
module drain #(
    parameter LANES         = 8,
    parameter POSITION_BITS = 12
) (
    input  wire        clock_i,
    input  wire        reset_i,
    input  wire        store_i,
    input  wire [15:0] index_i,
    input  wire [63:0] entry_i,
    input  wire        last_i,
    output wire        busy_o,
    output wire        wants_channel_o,
    input  wire        has_channel_i,
    output reg         receives_o,
    output reg         sends_o,
    input  wire        tile_i,
    output reg         credit_o,
    input  wire        in_valid_i,
    output wire        in_ready_o,
    input  wire        is_sending_i,
    output wire        takes_o,
    // For the value that leaves the requantizer, eight cycles after it was taken.
    output wire        valid_o,
    output wire        ends_channel_o,
    output wire        ends_pass_o
);
  localparam IDLE = 2'd0, CONSTANTS = 2'd1, RUN = 2'd2, FLUSH = 2'd3;
  localparam LANE_BITS = $clog2(LANES);
  // A tile's last term takes longer than this to reach the chain, so it may start that early.
  localparam LEAD = 10;

  reg [1:0] state;
  reg shares_constants, has_tile, owes_credit;
  reg [15:0] channels_left;
  reg [POSITION_BITS-1:0] last_position, positions_left;
  reg [LANE_BITS-1:0] lane;
  reg [8:1] is_valid, ends_channel;

  wire is_empty = is_valid == 0;
  wire is_last = positions_left == 0;
  wire ends_tile = &lane || is_last;
  wire nears_end = positions_left < LEAD || {{32 - LANE_BITS{1'b0}}, lane} + LEAD >= LANES;
  // The output stream may stall and the requantizer cannot, so values are sent one at a time.
  wire may_take = state == RUN && !(sends_o && (!is_empty || is_sending_i));
  wire returns_credit = takes_o && owes_credit && (sends_o ? ends_tile : nears_end);
  wire unused = &entry_i;

  assign takes_o = may_take && (receives_o ? in_valid_i : has_tile);
  assign in_ready_o = may_take && receives_o;
  assign busy_o = state != IDLE;
  assign wants_channel_o = state == CONSTANTS;
  assign valid_o = is_valid[8];
  assign ends_channel_o = ends_channel[8];
  assign ends_pass_o = ends_channel_o && channels_left == 0;

  always @(posedge clock_i) begin
    is_valid <= {is_valid[7:1], takes_o};
    ends_channel <= {ends_channel[7:1], is_last};
    credit_o <= returns_credit;
    if (returns_credit) owes_credit <= 0;
    if (takes_o) begin
      lane <= ends_tile ? 0 : lane + 1'b1;
      positions_left <= is_last ? last_position : positions_left - 1'b1;
      if (ends_tile) has_tile <= 0;
      if (is_last) channels_left <= channels_left - 1'b1;
      if (is_last && (channels_left == 1 || !shares_constants)) state <= FLUSH;
    end
    if (tile_i) {has_tile, owes_credit} <= 2'b11;
    if (has_channel_i) state <= RUN;
    if (state == FLUSH && is_empty && !is_sending_i) state <= channels_left == 0 ? IDLE : CONSTANTS;

    if (store_i) begin
      case (index_i)
        0: {shares_constants, sends_o, receives_o} <= entry_i[2:0];
        1: channels_left <= entry_i[15:0];
        2: {last_position, positions_left} <= {2{entry_i[POSITION_BITS-1:0]}};
        default: ;
      endcase
      if (last_i) state <= CONSTANTS;
    end
    if (reset_i) {state, has_tile, owes_credit, lane, is_valid} <= 0;
  end
endmodule
