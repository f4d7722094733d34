package dvbsi

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/aerialbox/aerial/protocols/textfile"
)

// MaxHuffmanFile is the size of the longest file that ParseHuffman reads. The
// larger of the two in use is 150 kB, or twice that as UTF-16.
const MaxHuffmanFile = 1 << 20

// The symbols that are not characters. A text begins as if after a stop.
const (
	huffmanStop   = 0x00
	huffmanEscape = 0x01
)

// Huffman is one of the code tables of Freeview HD and Freesat. The code of a
// character depends on the one before, so there is a tree for each.
type Huffman struct {
	// The first 256 nodes are the roots. A branch is the index of a node, the
	// complement of a symbol, or 0 where no code leads.
	nodes [][2]int32
}

// ParseHuffman reads a code table in the form of the files freesat.t1 and
// freesat.t2. Each line is PREVIOUS:BITS:NEXT:, where a symbol is a character,
// a number such as 0x3a, or START, STOP or ESCAPE.
func ParseHuffman(file []byte) (*Huffman, error) {
	if len(file) > MaxHuffmanFile {
		return nil, fmt.Errorf("it is larger than the limit of %d bytes", MaxHuffmanFile)
	}
	text, err := textfile.Decode(file)
	if err != nil {
		return nil, err
	}
	form := regexp.MustCompile(`^\s*?(\S+?|\s):([01]{1,32}):(\S+?|\s):\s*$`)
	h := &Huffman{nodes: make([][2]int32, 256)}
	for i, line := range strings.Split(string(text), "\n") {
		fields := form.FindStringSubmatch(line)
		if rest := strings.TrimSpace(line); fields == nil && (rest == "" || rest[0] == '#' && !strings.HasPrefix(rest, "#:")) {
			continue
		}
		if fields == nil {
			return nil, fmt.Errorf("line %d: %.40q is not of the form PREVIOUS:BITS:NEXT: (such as START:00:T:)", i+1, line)
		}
		if err := h.add(fields[1], fields[2], fields[3]); err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	if h.nodes[huffmanStop] == [2]int32{} {
		return nil, errors.New("it has no line that begins with START")
	}
	return h, nil
}

func huffmanSymbol(name string) (byte, error) {
	switch upper := strings.ToUpper(name); {
	case len(name) == 1:
		return name[0], nil
	case upper == "START" || upper == "STOP":
		return huffmanStop, nil
	case upper == "ESCAPE":
		return huffmanEscape, nil
	case strings.HasPrefix(upper, "0X"):
		if n, err := strconv.ParseUint(name[2:], 16, 8); err == nil {
			return byte(n), nil
		}
	}
	return 0, fmt.Errorf("%.40q is not a character, a number such as 0x3a, START, STOP or ESCAPE", name)
}

func (h *Huffman) add(previous, bits, next string) error {
	root, err := huffmanSymbol(previous)
	if err != nil {
		return err
	}
	symbol, err := huffmanSymbol(next)
	if err != nil || strings.EqualFold(previous, "STOP") { // the files fill that row, though nothing follows a stop
		return err
	}
	node := int32(root)
	for i := range len(bits) {
		bit, last := bits[i]-'0', i == len(bits)-1
		switch branch := h.nodes[node][bit]; {
		case branch == 0 && last:
			h.nodes[node][bit] = ^int32(symbol)
		case branch == 0:
			h.nodes[node][bit] = int32(len(h.nodes))
			h.nodes = append(h.nodes, [2]int32{})
		case last && branch != ^int32(symbol), !last && branch < 0:
			return fmt.Errorf("the code %s after %q clashes with an earlier one", bits, previous)
		}
		node = h.nodes[node][bit]
	}
	return nil
}

// expand decodes up to the stop or the end of b. It fails on a code that the table lacks.
func (h *Huffman) expand(b []byte) (text []byte, ok bool) {
	at, end := 0, 8*len(b)
	bit := func() byte {
		at++
		return b[(at-1)/8] >> (7 - (at-1)%8) & 1
	}
	for previous := byte(huffmanStop); ; {
		var symbol byte
		if previous == huffmanEscape {
			if at+8 > end {
				return text, true
			}
			for range 8 {
				symbol = symbol<<1 | bit()
			}
		} else {
			node := int32(previous)
			for first := true; first || node > 0; first = false {
				if at == end {
					return text, true
				}
				node = h.nodes[node][bit()]
			}
			if node == 0 {
				return nil, false
			}
			symbol = byte(^node)
		}
		if symbol == huffmanStop {
			return text, true
		}
		if symbol != huffmanEscape {
			text = append(text, symbol)
		}
		// After an escape, bytes are sent as they are, up to the first that is ASCII.
		if previous != huffmanEscape || symbol < 0x80 {
			previous = symbol
		}
	}
}
