package record

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

const (
	// syncInterval bounds the sound that a power cut can take.
	syncInterval = 2 * time.Second
	// journalInterval bounds how much must be read again after one. The journal
	// is also saved whenever the report has a new event.
	journalInterval = 30 * time.Second
)

// journal describes the first Report.Bytes of a recording, which are on the medium.
type journal struct {
	Report extension.Report `json:"report"`
	Source media.Format     `json:"source"`
	Stereo bool             `json:"stereo,omitempty"`
	// Samples counts those in a FLAC file.
	Samples int64 `json:"samples,omitempty"`
	// Missing is the seconds of gaps since Report.Start.
	Missing float64 `json:"missing_s,omitempty"`
	// Shift is how far the job's end has been moved.
	Shift time.Duration `json:"shift_ns,omitempty"`
	// Over says that nothing more will be recorded.
	Over bool `json:"over,omitempty"`
}

// tape is a recording being written. It only ever grows by whole frames or
// packets, so whatever part of it reaches the card plays.
type tape struct {
	journal
	files Files
	keep  bool
	file  *os.File // nil until the first write
	// written is Report.Seconds as of the last write that succeeded.
	written       float64
	synced, saved time.Time
	events        int
}

// openTape carries on the recording that is there, or else prepares a new one.
func openTape(files Files, keep bool) (t *tape, err error) {
	t = &tape{files: files, keep: keep}
	if t.journal, err = files.load(); err != nil {
		return nil, err
	}
	if t.Report.Format != "" {
		t.file, err = os.OpenFile(files.Path(t.Report.Format), os.O_RDWR, 0)
		if err == nil {
			err = t.recover()
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, errors.Join(err, t.file.Close())
		}
	}
	if t.file != nil && t.Report.Bytes == 0 {
		t.file.Close()
		t.file = nil
	}
	if t.file == nil {
		t.journal = journal{Report: extension.Report{Job: files.Number,
			Gaps: []extension.Gap{}, Silences: []extension.Silence{}, Marks: []extension.Mark{}}}
	}
	t.written = t.Report.Seconds
	return t, nil
}

func (t *tape) write(data []byte) error {
	if !t.keep || len(data) == 0 {
		return nil
	}
	err := t.create()
	if err == nil {
		_, err = t.file.WriteAt(data, t.Report.Bytes)
	}
	if err != nil {
		t.Report.Seconds = t.written
		if t.file != nil {
			err = errors.Join(err, t.file.Truncate(t.Report.Bytes))
		}
		return err
	}
	t.Report.Bytes, t.written = t.Report.Bytes+int64(len(data)), t.Report.Seconds
	return nil
}

// create makes the file, after a journal that says what will be in it.
func (t *tape) create() (err error) {
	if t.file != nil {
		return nil
	}
	empty := t.journal
	empty.Report.Seconds = 0
	if err := t.files.journal().Save(empty); err != nil {
		return err
	}
	if t.file, err = os.OpenFile(t.files.Path(t.Report.Format), os.O_RDWR|os.O_CREATE|os.O_TRUNC, 0o600); err != nil {
		return err
	}
	t.synced, t.saved = time.Now(), time.Now()
	return store.SyncDir(t.files.Dir)
}

// checkpoint flushes the recording and saves the journal, each when it is due.
func (t *tape) checkpoint() error {
	if t.file == nil || time.Since(t.synced) < syncInterval {
		return nil
	}
	t.synced = time.Now()
	if err := t.file.Sync(); err != nil {
		return err
	}
	events := len(t.Report.Gaps) + len(t.Report.Silences) + len(t.Report.Marks) + 1
	if events == t.events && time.Since(t.saved) < journalInterval {
		return nil
	}
	t.events, t.saved = events, time.Now()
	return t.files.journal().Save(t.journal)
}

func (t *tape) close() error {
	if t.file == nil {
		return nil
	}
	err := errors.Join(t.file.Sync(), t.file.Close())
	if err == nil {
		err = t.files.journal().Save(t.journal)
	}
	t.files.Memo.set(t.files.Number, t.journal, err != nil)
	return err
}

// ErrEmpty means that nothing was recorded.
var ErrEmpty = errors.New("there is no recording")

// Seal finishes a recording that is not running, however it ended, and returns
// its report. Once it has been sealed, that costs only a read of the journal.
func Seal(files Files) (extension.Report, error) { return seal(files, false) }

// Recheck reads a sealed recording again. If the card has changed it since, the
// report takes the new checksum and says Damaged.
func Recheck(files Files) (extension.Report, error) { return seal(files, true) }

func seal(files Files, again bool) (extension.Report, error) {
	t, err := openTape(files, true)
	if err != nil {
		return extension.Report{}, err
	}
	if t.file == nil {
		return extension.Report{}, ErrEmpty
	}
	sealed := t.Report.SHA256
	if sealed != "" && !again {
		return t.Report, t.file.Close()
	}
	if t.Report.Format == extension.FLAC {
		err = setFLACLength(t.file, t.Samples)
	}
	sum := sha256.New()
	if err == nil {
		_, err = io.Copy(sum, io.NewSectionReader(t.file, 0, t.Report.Bytes))
	}
	if err != nil {
		return extension.Report{}, errors.Join(fmt.Errorf("reading the recording: %w", err), t.file.Close())
	}
	t.Over, t.Report.SHA256 = true, hex.EncodeToString(sum.Sum(nil))
	t.Report.Damaged = t.Report.Damaged || sealed != "" && sealed != t.Report.SHA256
	_ = t.close() // the memo has what a full card would not take
	return t.Report, nil
}
