`include "records.vh"

// Reads the program, one word a cycle, and hands each entry of each record to the unit that it is for.
// A channel's record waits until the output stage asks for it, and any other until the pass before has ended.
module sequencer #(
    parameter WORDS = 1024
) (
    input  wire                     clock_i,
    input  wire                     reset_i,
    input  wire                     write_i,
    input  wire [$clog2(WORDS)-1:0] write_address_i,
    input  wire [             15:0] write_data_i,
    input  wire                     start_i,
    input  wire                     busy_i,
    input  wire                     wants_channel_i,
    output wire                     idle_o,
    // For one cycle, the bit of the record's kind is set, and the rest describe an entry.
    output reg  [`RECORD_KINDS-1:0] store_o,
    output reg  [             15:0] index_o,
    output reg  [             63:0] entry_o,
    output reg                      last_o
);
  localparam IDLE = 3'd0, HEADER = 3'd1, COUNT = 3'd2, WAIT = 3'd3, ENTRIES = 3'd4;

  reg [2:0] state;
  reg [$clog2(WORDS)-1:0] address;  // of `word`
  reg [3:0] kind;
  reg [1:0] last_part, part;
  reg [15:0] left;

  wire [15:0] word;
  wire [$clog2(WORDS)-1:0] next_address = state == IDLE ? 0 : state == WAIT ? address : address + 1'b1;
  wire may_go = store_o == 0 && (kind == `RECORD_CHANNEL ? wants_channel_i : !busy_i);

  single_port_ram #(.DEPTH(WORDS)) memory (
      .clock_i     (clock_i),
      .write_i     (write_i),
      .address_i   (write_i ? write_address_i : next_address),
      .write_data_i(write_data_i),
      .read_data_o (word)
  );

  assign idle_o = state == IDLE;

  always @(posedge clock_i) begin
    address <= next_address;
    store_o <= 0;
    if (store_o != 0) index_o <= index_o + 1'b1;
    case (state)
      IDLE: if (start_i) state <= HEADER;
      HEADER: begin
        {last_part, kind} <= word[5:0];
        state <= COUNT;
      end
      COUNT: begin
        left  <= word;
        state <= WAIT;
      end
      WAIT: begin
        part <= 0;
        index_o <= 0;
        if (may_go) state <= kind == `RECORD_END ? IDLE : ENTRIES;
      end
      default: begin
        entry_o <= {part == 0 ? {48{word[15]}} : entry_o[47:0], word};
        last_o <= left == 0;
        part <= part + 1'b1;
        if (part == last_part) begin
          store_o <= 1 << kind;
          part <= 0;
          left <= left - 1'b1;
          if (left == 0) state <= HEADER;
        end
      end
    endcase
    if (reset_i) begin
      state   <= IDLE;
      store_o <= 0;
    end
  end
endmodule
