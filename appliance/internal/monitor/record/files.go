package record

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"sync"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
)

const journalVersion = 1

// Files locates a job's recording and its journal.
type Files struct {
	Dir    string
	Number int64
	Memo   *Memo
}

// Memo holds the journals that a full card would not take, so that their
// recordings are delivered with a true report. Its zero value is ready.
type Memo struct {
	mu      sync.Mutex
	unsaved map[int64]journal
}

func (m *Memo) set(number int64, j journal, unsaved bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.unsaved == nil {
		m.unsaved = map[int64]journal{}
	}
	if delete(m.unsaved, number); unsaved {
		m.unsaved[number] = j
	}
}

// Path returns where the recording is, given its format.
func (f Files) Path(format extension.Format) string {
	return filepath.Join(f.Dir, strconv.FormatInt(f.Number, 10)+"."+string(format))
}

func (f Files) journal() store.File[journal] {
	return store.File[journal]{Path: f.Path("json"), Version: journalVersion}
}

func (f Files) load() (journal, error) {
	f.Memo.mu.Lock()
	j, ok := f.Memo.unsaved[f.Number]
	f.Memo.mu.Unlock()
	if ok {
		return j, nil
	}
	return f.journal().Load()
}

// Remove deletes the recording and its journal.
func (f Files) Remove() (err error) {
	f.Memo.set(f.Number, journal{}, false)
	for _, format := range []extension.Format{extension.AAC, extension.FLAC, extension.MP3, extension.TS, "json"} {
		if e := os.Remove(f.Path(format)); !errors.Is(e, fs.ErrNotExist) {
			err = errors.Join(err, e)
		}
	}
	return err
}
