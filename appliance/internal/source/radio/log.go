package radio

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/protocols/rds"
)

const basebandRate = 24000

// readLog reads an RDS file: a log, a bit stream, or (.s16) the subcarrier at
// baseband, as 16-bit little-endian samples.
func (s *Source) readLog() (*rds.Log, error) {
	f, err := os.Open(s.target)
	if err != nil {
		return nil, fmt.Errorf("%w: check the path", err)
	}
	defer f.Close()
	var log *rds.Log
	if strings.EqualFold(filepath.Ext(s.target), ".s16") {
		log, err = readBaseband(f, cmp.Or(s.rate, basebandRate))
	} else {
		log, err = rds.ReadLog(f)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.target, err)
	}
	return log, nil
}

func readBaseband(r io.Reader, rate int) (*rds.Log, error) {
	data, err := io.ReadAll(io.LimitReader(r, rds.MaxLogSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > rds.MaxLogSize {
		return nil, fmt.Errorf("larger than %d MiB: split it", rds.MaxLogSize>>20)
	}
	samples := make([]int16, len(data)/2)
	if _, err := binary.Decode(data, binary.LittleEndian, samples); err != nil {
		return nil, err
	}
	groups, err := fm.DecodeBaseband(samples, rate)
	switch {
	case err != nil || len(groups) > 0:
	case bytes.HasPrefix(data, []byte("RIFF")):
		err = errors.New("it is WAV, not bare 16-bit samples: for IQ write iq:PATH; FM's multiplex cannot be read")
	default:
		err = fmt.Errorf("no RDS in it as baseband at %d samples a second: for another rate write rds:PATH?rate=N", rate)
	}
	return &rds.Log{Groups: groups}, err
}

// namesIn reads ahead for the name that each station in a log settles on.
func namesIn(log *rds.Log) map[rds.PI]string {
	names := make(map[rds.PI]string)
	var d rds.Decoder
	for i, g := range log.Groups {
		if change := d.Decode(g); change&(rds.ChangedPS|rds.ChangedName) != 0 || i == len(log.Groups)-1 {
			names[d.Station().PI] = d.LikelyName()
		}
	}
	return names
}
