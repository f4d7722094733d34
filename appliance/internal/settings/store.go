package settings

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
)

const (
	stateVersion  = 1
	watchInterval = 2 * time.Second
)

// Store keeps the settings in force, and the file behind them.
type Store struct {
	path      string
	stateFile store.File[state]
	now       atomic.Pointer[snapshot]

	mu         sync.Mutex // held while the settings change
	state      state
	onDisk     string // the digest of the file as last read or written
	brokenCard string // the digest of the card's file, while it is a Problem
}

// snapshot is what readers see. It does not change once published.
type snapshot struct {
	settings    Settings
	doc         document
	revision    string // random, as a digest of the text would give away a weak password
	fileProblem error
	cardProblem error
	changed     chan struct{}
}

// state is what the Store remembers between runs.
type state struct {
	// Good is the last text that parsed.
	Good string `json:"good"`
	// Card is the digest of the card's file as last imported, and CardKeys are
	// the keys that it set.
	Card     string   `json:"card,omitempty"`
	CardKeys []string `json:"card_keys,omitempty"`
	// Shipped is the digest of a card's file that came with an update.
	Shipped string `json:"shipped,omitempty"`
}

// Open reads the settings at path. A missing file is the defaults; a broken one
// gives the last good settings and a Problem. What the Store must remember goes
// in a file beside it. With an empty path, nothing is read or written.
func Open(path string) *Store {
	return OpenIn(path, filepath.Dir(path))
}

// OpenIn is like Open, but the Store's own file goes in dataDir.
func OpenIn(path, dataDir string) *Store {
	s := &Store{path: path}
	first := &snapshot{settings: Default(), revision: rand.Text(), changed: make(chan struct{})}
	s.now.Store(first)
	if path == "" {
		return s
	}
	s.stateFile = store.File[state]{Path: filepath.Join(dataDir, "settings-state.json"), Version: stateVersion}
	// Without its state the Store still has the file, and imports the card anew.
	s.state, _ = s.stateFile.Load()
	first.settings, first.doc = salvage(s.state.Good)
	s.Reload()
	return s
}

// Current returns the settings in force. It takes no lock.
func (s *Store) Current() Settings { return s.now.Load().settings }

// Path returns the name of the settings file.
func (s *Store) Path() string { return s.path }

// Problem returns why the file, or the card's file, is not in force, or nil. It
// wraps an *Error if the fault is in the text.
func (s *Store) Problem() error {
	now := s.now.Load()
	return errors.Join(now.cardProblem, now.fileProblem)
}

// Changed returns a channel that is closed when the settings next change. Call
// it before Current, so as to miss nothing.
func (s *Store) Changed() <-chan struct{} { return s.now.Load().changed }

// publish lets change edit a copy of the snapshot, and makes that current.
func (s *Store) publish(change func(*snapshot)) {
	old := s.now.Load()
	next := *old
	change(&next)
	if next.doc.text != old.doc.text {
		next.revision = rand.Text()
	}
	if reflect.DeepEqual(next.settings, old.settings) {
		s.now.Store(&next)
		return
	}
	next.changed = make(chan struct{})
	s.now.Store(&next)
	close(old.changed)
}

// Watch follows edits of the file until ctx ends.
func (s *Store) Watch(ctx context.Context) {
	tick := time.NewTicker(watchInterval)
	defer tick.Stop()
	var before string
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		// An editor may empty the file before it writes: wait until it settles.
		file, _ := readLimited(s.path) // Reload reports the error
		seen := digest(file)
		if seen == before {
			s.Reload()
		}
		before = seen
	}
}

// Reload reads the file again, if it has changed.
func (s *Store) Reload() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.path == "" {
		return
	}
	file, err := readLimited(s.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.onDisk = ""
		s.publish(func(n *snapshot) { n.fileProblem = fmt.Errorf("reading the settings: %w", err) })
		return
	}
	if digest(file) == s.onDisk {
		return
	}
	s.onDisk = digest(file)
	settings, doc, err := parse(file)
	if err != nil {
		s.publish(func(n *snapshot) { n.fileProblem = fmt.Errorf("%s, %w", filepath.Base(s.path), err) })
		return
	}
	s.publish(func(n *snapshot) { n.settings, n.doc, n.fileProblem = settings, doc, nil })
	if doc.text != s.state.Good {
		s.state.Good = doc.text
		// Settings that can be read are in force even if no copy can be kept.
		_ = s.saveState()
	}
}

// Save checks text, writes it to the file and puts it in force. If it fails,
// nothing changes. A broken file that it replaces is kept, with .broken added to
// its name; a broken file on the card is no longer a Problem.
func (s *Store) Save(text string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.save(text)
}

func (s *Store) save(text string) error {
	settings, doc, err := parse([]byte(text))
	if err != nil {
		return err
	}
	if err := s.write(doc.text); err != nil {
		return err
	}
	s.publish(func(n *snapshot) { n.settings, n.doc, n.fileProblem, n.cardProblem = settings, doc, nil, nil })
	// The card may be far away. Its owner has seen the fault, and gone on without it.
	s.state.Card, s.brokenCard = cmp.Or(s.brokenCard, s.state.Card), ""
	// The file is safe, so the change stands even if its spare copy is not.
	_ = s.saveState()
	return nil
}

func (s *Store) write(text string) error {
	if s.path == "" {
		return nil
	}
	if s.now.Load().fileProblem != nil {
		if broken, err := readLimited(s.path); err == nil {
			if err := store.WriteFile(s.path+".broken", broken); err != nil {
				return fmt.Errorf("keeping the broken settings: %w", err)
			}
		}
	}
	path := s.path
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if err := store.WriteFile(path, []byte(text)); err != nil {
		return fmt.Errorf("saving the settings: %w", err)
	}
	s.onDisk, s.state.Good = digest([]byte(text)), text
	return nil
}

func (s *Store) saveState() error {
	if s.path == "" {
		return nil
	}
	return s.stateFile.Save(s.state)
}

// readLimited reads enough of a file for Parse to see that it is too large.
func readLimited(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, MaxSize+1))
}

func digest(file []byte) string { return fmt.Sprintf("%x", sha256.Sum256(file)) }
