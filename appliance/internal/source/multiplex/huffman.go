package multiplex

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

// compressedNotice is what dvbsi.Decoder.String gives for dvbsi.ErrCompressed.
const compressedNotice = "[compressed text]"

const huffmanAdvice = "To read compressed text, put the code tables freesat.t1 and freesat.t2 in the data folder, or in the folder files on the card."

func compressed(e programme.Event) bool {
	return e.Name == compressedNotice || e.Description == compressedNotice
}

// codeTables follows the user's Huffman tables in a data folder.
type codeTables struct {
	dir    string
	tables [2]*dvbsi.Huffman
	stamps [2]string // of the files that were read
	faults [2]error
}

// refresh reads the files that have come or changed.
func (c *codeTables) refresh() [2]*dvbsi.Huffman {
	var paths, stamps [2]string
	// The card's files are copied to the folder "files". The data folder's own come last, and win.
	for _, dir := range []string{filepath.Join(c.dir, "files"), c.dir} {
		if c.dir == "" {
			break
		}
		entries, _ := os.ReadDir(dir) // mostly there is no such folder
		for _, e := range entries {
			// Browsers and Notepad add ".txt".
			name := strings.TrimSuffix(strings.ToLower(e.Name()), ".txt")
			if name != "freesat.t1" && name != "freesat.t2" {
				continue
			}
			path, i := filepath.Join(dir, e.Name()), name[len(name)-1]-'1'
			if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
				paths[i], stamps[i] = path, fmt.Sprint(path, info.Size(), info.Mode(), info.ModTime())
			}
		}
	}
	for i, path := range paths {
		if stamps[i] == c.stamps[i] {
			continue
		}
		if c.stamps[i], c.tables[i], c.faults[i] = stamps[i], nil, nil; path == "" {
			continue
		}
		var err error
		if c.tables[i], err = readHuffman(path); err != nil {
			c.faults[i] = fmt.Errorf("%s is not a Huffman code table: %w", filepath.Base(path), err)
		}
	}
	return c.tables
}

func readHuffman(path string) (*dvbsi.Huffman, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, dvbsi.MaxHuffmanFile+1))
	if err != nil {
		return nil, err
	}
	return dvbsi.ParseHuffman(text)
}

// warnings says what is wrong with the files, and whether the multiplex needs them.
func (c *codeTables) warnings(t *Tables) (warnings []string) {
	for _, err := range c.faults {
		if err != nil {
			warnings = append(warnings, fmt.Sprintf("%v. Copy the file again, as plain text.", err))
		}
	}
	for _, section := range t.eit {
		for _, s := range section.slots {
			if s.event == nil || !compressed(*s.event) {
				continue
			}
			if c.tables[0] != nil && c.tables[1] != nil {
				return append(warnings, "Some compressed text does not fit freesat.t1 and freesat.t2. Check that they are whole, and not swapped.")
			}
			return append(warnings, huffmanAdvice)
		}
	}
	return warnings
}
