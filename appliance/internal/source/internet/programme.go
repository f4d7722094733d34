package internet

import (
	"context"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

const (
	// followFor is how long a station is downloaded after its programme was asked for.
	followFor = 2 * time.Minute
	// maxFollowed bounds the downloads that anyone's questions can cause.
	maxFollowed = 16
	maxTitle    = 255 // characters
)

func keyOf(id string) programme.Key {
	return programme.Key{Station: id, Service: uint16(crc32.ChecksumIEEE([]byte(id)))}
}

// list keeps in the programme table the user's own stations, and those of the
// lists, which can be thousands, while they are in use. The caller holds the lock.
func (r *Radio) list() {
	shelf, configured := r.library.snapshot()
	names := map[string]string{}
	for _, s := range slices.Concat(shelf.Own, configured) {
		names[s.ID] = s.Name
	}
	for _, s := range r.library.stations() {
		if r.downloads[s.ID] != nil || r.followed[s.ID] != nil {
			names[s.ID] = s.Name
		}
	}
	for id := range r.listed {
		if names[id] == "" {
			r.Programmes.Forget(id)
		}
	}
	for id, name := range names {
		if r.listed[id] != name {
			r.Programmes.SetServices(id, []programme.Service{{Key: keyOf(id), Name: name, Kind: programme.Radio}})
		}
	}
	r.listed = names
}

// announce makes a title the station's programme. An empty one says that there is none.
func (r *Radio) announce(id, title string, at time.Time) {
	a := programme.Announcement{Key: keyOf(id), Slot: programme.Now, At: at}
	if title = fmt.Sprintf("%.*s", maxTitle, strings.Join(strings.Fields(title), " ")); title != "" {
		a.Event = &programme.Event{ID: uint16(crc32.ChecksumIEEE([]byte(title))), Name: title}
	}
	r.Programmes.Announce(id, a)
}

// Follow implements station.Follower. A question about a programme is no
// request by the user, so it never leads to MediaSelector.
func (r *Radio) Follow(s station.Station) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if lease := r.followed[s.ID]; lease != nil {
		lease.Reset(followFor)
		return
	}
	if !s.MayRelay() || len(r.followed) >= maxFollowed {
		return
	}
	ctx, end := context.WithCancel(context.Background())
	r.followed[s.ID] = time.AfterFunc(followFor, end)
	r.list()
	r.work.Go(func() {
		defer end()
		supervise.Run(ctx, r.Log.With("station", s.Name), followFor, func(ctx context.Context) error { return r.drain(ctx, s) }, func(error) {})
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.followed, s.ID)
		r.list()
	})
}

// drain keeps a station's download going.
func (r *Radio) drain(ctx context.Context, s station.Station) error {
	stream, err := r.Open(ctx, s, station.Request{Priority: station.Listener, Relay: true, Decoded: true})
	if err != nil {
		return err
	}
	defer stream.Close()
	for err == nil {
		_, err = stream.Next(ctx)
	}
	return err
}
