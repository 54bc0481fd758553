// Decodes the xor format (Lee et al., "A Memory-Efficient Edge Inference Accelerator with XOR-based Model
// Compression"). It fetches one block's codes and corrections for all bit planes, and then gives any of its words.
//
// The streams hold a strip plane by plane, so each plane has a place of its own in both. Corrections vary in length:
// at the start of a strip, the decoder skims them to find where each plane's begin. A read takes three cycles.
module xor_decoder #(
    parameter POINTER_BITS = 16,
    parameter PLANES       = 8,
    parameter BLOCK        = 64   // a power of two
) (
    input  wire                    clock_i,
    input  wire                    reset_i,
    input  wire                    store_i,
    input  wire [            15:0] index_i,
    input  wire [            63:0] entry_i,
    // A pulse fetches the next block, and `done_o` marks the last cycle of that.
    input  wire                    fetch_i,
    output wire                    done_o,
    output wire [POINTER_BITS-1:0] bit_address_o,
    input  wire [            15:0] window_i,
    // The word follows its place by two cycles. Bits above the tensor's planes are undefined.
    input  wire [             6:0] place_i,
    output wire [      PLANES-1:0] word_o
);
  localparam PLANE_BITS = $clog2(PLANES), PLACE_BITS = $clog2(BLOCK);
  localparam STRIP_BLOCKS = 1024;
  localparam IDLE = 3'd0, STRIP = 3'd1, SKIM = 3'd2, CODE = 3'd3, CORRECT = 3'd4;

  reg [PLANE_BITS-1:0] top_plane, plane;
  reg [PLANE_BITS:0] lowest_corrected;
  reg [2:0] place_bits;
  reg [POINTER_BITS-1:0] blocks_left, block_pointer, code_pointer, list_pointer, list_end;
  reg [POINTER_BITS-1:0] list_pointers[0:PLANES-1];
  reg [10:0] strip_blocks, strip_left, skim_left;
  reg [2:0] state;
  reg [1:0] waited;

  // Past its end, the list of corrections reads as zeros. That ends every block, whatever the cells hold.
  reg [POINTER_BITS:0] list_left;
  reg [7:0] within_list;
  wire [7:0] correction = window_i[15:8] & within_list;
  wire has_correction = correction[7];
  wire [6:0] corrected_place = correction[6:0] >> (3'd7 - place_bits);
  wire [POINTER_BITS-1:0] after_correction =
      list_pointer + 1'b1 + {{POINTER_BITS - 3{1'b0}}, has_correction ? place_bits : 3'd0};

  wire has_read = waited == 2;
  wire is_corrected = {1'b0, plane} >= lowest_corrected;
  wire takes_code = has_read && state == CODE;
  wire ends_plane = has_read && (state == CODE ? !is_corrected : state == CORRECT && !has_correction);
  wire [10:0] next_strip = blocks_left < STRIP_BLOCKS ? blocks_left[10:0] : STRIP_BLOCKS;
  wire unused = &{entry_i, window_i[7:0], corrected_place};

  assign done_o = ends_plane && plane == 0;
  assign bit_address_o = state == CODE ? code_pointer : list_pointer;

  always @(posedge clock_i) begin
    waited <= has_read || state == IDLE || state == STRIP ? 2'd0 : waited + 1'b1;
    list_left <= {1'b0, list_end} - {1'b0, list_pointer};
    within_list <= list_left[POINTER_BITS] ? 8'h00 : list_left >= 8 ? 8'hff : ~(8'hff >> list_left[2:0]);

    case (state)
      IDLE: begin
        plane <= top_plane;
        code_pointer <= block_pointer;
        if (fetch_i) state <= strip_left == 0 ? STRIP : CODE;
      end
      // Notes where a plane's corrections begin. The last plane needs no skimming: decoding it finds its end.
      STRIP: begin
        {strip_blocks, strip_left, skim_left} <= {3{next_strip}};
        list_pointers[plane] <= list_pointer;
        if ({1'b0, plane} > lowest_corrected) state <= SKIM;
        else {state, plane} <= {CODE, top_plane};
      end
      SKIM:
      if (has_read) begin
        list_pointer <= after_correction;
        if (!has_correction) skim_left <= skim_left - 1'b1;
        if (!has_correction && skim_left == 1) {state, plane} <= {STRIP, plane - 1'b1};
      end
      CODE:
      if (has_read && is_corrected) begin
        list_pointer <= list_pointers[plane];
        state <= CORRECT;
      end
      default:
      if (has_read) begin
        list_pointer <= after_correction;
        list_pointers[plane] <= after_correction;
      end
    endcase

    if (ends_plane) begin
      plane <= plane - 1'b1;
      code_pointer <= code_pointer + {{POINTER_BITS - 14{1'b0}}, strip_blocks, 3'd0};
      state <= done_o ? IDLE : CODE;
    end
    if (done_o) begin
      block_pointer <= (strip_left == 1 ? code_pointer : block_pointer) + 8;
      strip_left <= strip_left - 1'b1;
      blocks_left <= blocks_left - 1'b1;
    end

    if (store_i) begin
      strip_left <= 0;
      case (index_i)
        4: top_plane <= entry_i[PLANE_BITS-1:0] - 1'b1;
        5: block_pointer <= entry_i[POINTER_BITS-1:0];
        9: blocks_left <= entry_i[POINTER_BITS-1:0];
        10: lowest_corrected <= entry_i[PLANE_BITS:0];
        11: place_bits <= entry_i[2:0];
        12: list_pointer <= entry_i[POINTER_BITS-1:0];
        13: list_end <= entry_i[POINTER_BITS-1:0];
        default: ;
      endcase
    end
    if (reset_i) state <= IDLE;
  end

  wire [15:0] next_gates;
  reg [15:0] gates;
  reg [PLACE_BITS-1:0] place;

  xor_network network (
      .place_i(place_i),
      .gates_o(next_gates)
  );

  always @(posedge clock_i) {gates, place} <= {next_gates, place_i[PLACE_BITS-1:0]};

  genvar p;
  generate
    for (p = 0; p < PLANES; p = p + 1) begin : planes
      reg [15:0] codes;
      reg [BLOCK-1:0] flips;
      reg decoded;

      always @(posedge clock_i) begin
        if (plane == p && takes_code) begin
          codes <= {strip_left == strip_blocks ? 8'd0 : codes[7:0], window_i[15:8]};
          flips <= 0;
        end
        if (plane == p && has_read && state == CORRECT && has_correction)
          flips <= flips ^ (1 << corrected_place[PLACE_BITS-1:0]);
        decoded <= ^(gates & codes) ^ flips[place];
      end

      assign word_o[p] = decoded;
    end
  endgenerate
endmodule
