// Copies a stream with check bits to a scratch area, and corrects one wrong bit in each of its words on the way.
// Correcting in place would not do, as a stuck cell cannot be written.
//
// The code is a shortened cyclic Hamming code with a parity bit. A first scan divides a word by the generator. The
// second turns the remainder until it marks the first bit, which is when the wrong bit passes (Meggitt, 1961).
module secded #(
    parameter POINTER_BITS = 16
) (
    input  wire                    clock_i,
    input  wire                    reset_i,
    // The last entry of its record starts it.
    input  wire                    store_i,
    input  wire [            15:0] index_i,
    input  wire [            63:0] entry_i,
    input  wire                    last_i,
    output wire                    busy_o,
    output wire [POINTER_BITS-1:0] bit_address_o,
    input  wire                    bit_i,
    output wire                    write_o,
    output reg  [POINTER_BITS-5:0] write_address_o,
    output reg  [            15:0] write_data_o
);
  localparam IDLE = 3'd0, WORD = 3'd1, DATA = 3'd2, CHECK = 3'd3, PARITY = 3'd4, COPY = 3'd5, FLUSH = 3'd6;

  reg [POINTER_BITS-1:0] word_pointer, pointer, check_pointer, bits_left;
  reg [11:0] word_bits, length, left;
  reg [11:0] generator;  // without its highest power, at the top of the register like the remainders
  reg [11:0] one, syndrome, first_mark;
  reg [3:0] degree, copied, packed_bits;
  reg [2:0] state, asked, arrived;
  reg [1:0] flushing;
  reg parity, is_first;

  wire [11:0] next_length = bits_left < {{POINTER_BITS - 12{1'b0}}, word_bits} ? bits_left[11:0] : word_bits;
  wire unused = &entry_i;

  function [11:0] times_x(input [11:0] remainder);
    times_x = (remainder << 1) ^ (remainder[11] ? generator : 12'd0);
  endfunction

  assign busy_o = state != IDLE;
  assign bit_address_o = state == CHECK || state == PARITY ? check_pointer : pointer;
  // The memory has one port, so reading pauses for each write. A word that is not full yet is written again later.
  assign write_o = state == FLUSH && flushing == 2;

  always @(posedge clock_i) begin
    flushing <= state == FLUSH ? flushing + 1'b1 : 2'd0;
    case (state)
      WORD: begin
        {length, left} <= {2{next_length}};
        pointer <= word_pointer;
        state <= DATA;
      end
      DATA: begin
        pointer <= pointer + 1'b1;
        left <= left == 1 ? {8'd0, degree} : left - 1'b1;
        if (left == 1) state <= CHECK;
      end
      CHECK: begin
        check_pointer <= check_pointer + 1'b1;
        left <= left - 1'b1;
        if (left == 1) state <= PARITY;
      end
      PARITY: begin
        check_pointer <= check_pointer + 1'b1;
        {pointer, left} <= {word_pointer, length};
        state <= COPY;
      end
      COPY: begin
        pointer <= pointer + 1'b1;
        left <= left - 1'b1;
        bits_left <= bits_left - 1'b1;
        copied <= copied + 1'b1;
        if (left == 1 || copied == 15) state <= FLUSH;
      end
      FLUSH:
      if (write_o) begin
        if (copied == 0) write_address_o <= write_address_o + 1'b1;
        if (left == 0) word_pointer <= pointer;
        state <= left != 0 ? COPY : bits_left != 0 ? WORD : IDLE;
      end
      default: ;
    endcase

    // A bit arrives two cycles after the state that asked for it.
    {arrived, asked} <= {asked, state};
    case (arrived)
      WORD: {syndrome, parity, is_first} <= 1;
      DATA, CHECK: begin
        syndrome <= times_x(syndrome) ^ (bit_i ? one : 12'd0);
        first_mark <= is_first ? one : times_x(first_mark);
        {parity, is_first} <= {parity ^ bit_i, 1'b0};
      end
      PARITY: parity <= parity ^ bit_i;
      COPY: begin
        write_data_o[~packed_bits] <= bit_i ^ (parity && syndrome == first_mark);
        packed_bits <= packed_bits + 1'b1;
        syndrome <= times_x(syndrome);
      end
      default: ;
    endcase

    if (store_i) begin
      case (index_i)
        0: word_pointer <= entry_i[POINTER_BITS-1:0];
        1: bits_left <= entry_i[POINTER_BITS-1:0];
        2: check_pointer <= entry_i[POINTER_BITS-1:0];
        3: write_address_o <= entry_i[POINTER_BITS-5:0];
        4: word_bits <= entry_i[11:0];
        5: {degree, one} <= {entry_i[3:0], 12'd1 << (4'd12 - entry_i[3:0])};
        default: generator <= entry_i[11:0];
      endcase
      {copied, packed_bits} <= 0;
      write_data_o <= 0;
      if (last_i) state <= WORD;
    end
    if (reset_i) state <= IDLE;
  end
endmodule
