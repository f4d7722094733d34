package rds

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/aerialbox/aerial/protocols/textfile"
)

// MaxLogSize is the largest log that [ReadLog] takes: over a day of groups.
const MaxLogSize = 64 << 20

// ErrNoGroups reports a file that is not an RDS log, or one with nothing in it.
var ErrNoGroups = errors.New(`no RDS groups: expected lines like "C204 013A 3C38 5234", or a stream of 0s and 1s`)

// Log is a recording of groups.
type Log struct {
	Groups []Group
	// Frequency is in hertz, or 0 if the log does not give one.
	Frequency int64
	// Skipped counts the lines that were neither groups nor comments.
	Skipped int
}

// ReadLog reads an RDS Spy log, in which each line has four hexadecimal blocks
// ("----" for a lost one) and perhaps "@" and the logger's time. It also reads
// a bit stream written as the characters 0 and 1, check words included.
func ReadLog(r io.Reader) (*Log, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxLogSize+1))
	if err != nil {
		return nil, fmt.Errorf("reading RDS log: %w", err)
	}
	if len(data) > MaxLogSize {
		return nil, fmt.Errorf("the RDS log is larger than %d MiB: split it", MaxLogSize>>20)
	}
	// Only the notes in a log's header can be in a legacy code page.
	var legacy *textfile.EncodingError
	if data, err = textfile.Decode(data); err != nil && !errors.As(err, &legacy) {
		return nil, fmt.Errorf("reading RDS log: %w", err)
	}
	var log *Log
	if len(bytes.Trim(data, "01 \t\n,")) == 0 {
		log = readBits(data)
	} else {
		log = readLines(string(data))
	}
	if len(log.Groups) == 0 {
		return nil, ErrNoGroups
	}
	return log, nil
}

func readBits(data []byte) *Log {
	var log Log
	var sync Synchronizer
	for _, c := range data {
		if c != '0' && c != '1' {
			continue
		}
		if g, ok := sync.Bit(c == '1'); ok {
			log.Groups = append(log.Groups, g)
		}
	}
	return &log
}

func readLines(text string) *Log {
	var (
		log  Log
		at   time.Duration
		last time.Time
	)
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if line == "" || strings.ContainsRune("<%#;", rune(line[0])) {
			var kHz int32
			if _, err := fmt.Sscanf(strings.ToLower(line), "%% freq %d", &kHz); err == nil && kHz > 0 {
				log.Frequency = int64(kHz) * 1000
			}
			continue
		}
		blocks, stamp, _ := strings.Cut(line, "@")
		g, ok := parseBlocks(blocks)
		if !ok {
			log.Skipped++
			continue
		}
		// Without a usable time stamp, take it that no group was left out.
		step := bitTime(groupBits)
		t, err := time.Parse("2006/01/02 15:04:05", strings.TrimSpace(stamp))
		if gap := t.Sub(last); err == nil && gap >= 0 && gap < time.Hour {
			step = gap
		}
		at, last = at+step, t
		g.At = at
		log.Groups = append(log.Groups, g)
	}
	return &log
}

func parseBlocks(s string) (g Group, ok bool) {
	i := 0
	for word := range strings.FieldsSeq(s) {
		if i == len(g.Blocks) {
			break
		}
		if word != "----" {
			v, err := strconv.ParseUint(word, 16, 16)
			if err != nil || len(word) != 4 {
				return Group{}, false
			}
			g.Blocks[i], g.Status[i] = uint16(v), Intact
		}
		i++
	}
	return g, i == len(g.Blocks)
}
