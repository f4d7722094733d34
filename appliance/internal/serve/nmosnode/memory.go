package nmosnode

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"
	"slices"

	"github.com/google/uuid"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/protocols/nmos"
)

// memory is what the node keeps across restarts. The id has a file of its own,
// written once, so that no later fault can change every resource's id.
type memory struct {
	id          store.File[uuid.UUID]
	connections store.File[[]nmos.Connection]
	// stations is the setting of that name, as it was when senders were last held to it.
	stations store.File[[]string]
	saved    []nmos.Connection
	log      *slog.Logger
}

func newMemory(dataDir string, log *slog.Logger) *memory {
	return &memory{
		id:          store.File[uuid.UUID]{Path: filepath.Join(dataDir, "nmos", "node.json"), Version: 1},
		connections: store.File[[]nmos.Connection]{Path: filepath.Join(dataDir, "nmos", "connections.json"), Version: 1},
		stations:    store.File[[]string]{Path: filepath.Join(dataDir, "nmos", "stations.json"), Version: 1},
		log:         log,
	}
}

func (m *memory) load() (string, []nmos.Connection, error) {
	id, err := m.id.Load()
	if err != nil {
		return "", nil, fmt.Errorf("%w; restore the file, or remove it to give the node and its senders new ids", err)
	}
	if id == uuid.Nil {
		id = uuid.New()
		if err := m.id.Save(id); err != nil {
			return "", nil, fmt.Errorf("keeping the node's id: %w", err)
		}
	}
	m.saved, err = m.connections.Load()
	if _, unreadable := errors.AsType[*fs.PathError](err); unreadable || errors.Is(err, store.ErrNewer) {
		return "", nil, err
	}
	if err != nil {
		m.log.Error("all senders start disabled; enable them again", "err", err)
		m.saved = nil
	}
	return id.String(), m.saved, nil
}

// noteStations stores the list of chosen stations, and reports whether it is new.
func (m *memory) noteStations(names []string) bool {
	if old, err := m.stations.Load(); err == nil && slices.Equal(old, names) {
		return false
	}
	if err := m.stations.Save(names); err != nil {
		m.log.Warn("cannot store which stations are offered", "err", err)
	}
	return true
}

// save writes connections if they have changed, and reports whether they are stored.
func (m *memory) save(connections []nmos.Connection) bool {
	if slices.Equal(connections, m.saved) {
		return true
	}
	if err := m.connections.Save(connections); err != nil {
		m.log.Error("the senders' state will not survive a restart", "err", err)
		return false
	}
	m.saved = connections
	return true
}
