package nmos

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"
)

const defaultTTL = 32

// Feed is media that a [Server] offers as one source, flow and sender.
type Feed struct {
	// Key names the feed for good: the resources' ids are derived from it.
	Key         string `json:"key"`
	Label       string `json:"label"`
	Description string `json:"description"`
	Format      Format `json:"format"`
}

// Link is an address on which the APIs answer and from which media can be sent.
type Link struct {
	Interface string
	MAC       net.HardwareAddr
	Addr      netip.Addr
}

// Connection is what a controller has asked of a sender. The zero value of an
// address or port is IS-05's "auto".
type Connection struct {
	Feed            Feed       `json:"feed"`
	MasterEnable    bool       `json:"master_enable"`
	RTPEnabled      bool       `json:"rtp_enabled"`
	ReceiverID      string     `json:"receiver_id,omitzero"`
	SourceIP        netip.Addr `json:"source_ip,omitzero"`
	SourcePort      uint16     `json:"source_port,omitzero"`
	DestinationIP   netip.Addr `json:"destination_ip,omitzero"`
	DestinationPort uint16     `json:"destination_port,omitzero"`
}

// Enabled reports whether the connection asks for media to be sent.
func (c Connection) Enabled() bool { return c.MasterEnable && c.RTPEnabled }

// Transmitter sends the media of a [Server]'s feeds. The server calls one method
// at a time, holding its lock: they must return quickly and not call it back.
type Transmitter interface {
	// Start sends a feed over a transport, in place of any earlier one. If it
	// fails, the earlier one stays as it was.
	Start(Feed, Transport) error
	// Stop ends the sending of a feed that was started.
	Stop(Feed)
}

// ServerOptions configure a [Server]. ID, Port, Links and Transmitter are required.
type ServerOptions struct {
	// ID is the node's UUID. Every other id is derived from it, so a program
	// that keeps it has the same ids after a restart.
	ID                    string
	Label, Description    string
	Manufacturer, Product string // for the asset tags of BCP-002-02
	Port                  uint16 // on which the program serves the Server
	Links                 []Link // in order of preference
	TTL                   int    // of multicast media; 0 means 32
	Transmitter           Transmitter
	// Connections are those of an earlier run, from [Server.Connections].
	Connections []Connection
	// Now is UTC, for versions and scheduled activations. Nil means [time.Now].
	Now func() time.Time
	Log *slog.Logger
}

// Server is an NMOS node with one device and a sender for each feed. As an
// [http.Handler] it serves /x-nmos/ and the transport files under
// /x-manifest/. It is safe for concurrent use.
type Server struct {
	opts    ServerOptions
	id      uuid.UUID
	handler http.Handler

	mu        sync.Mutex
	links     []Link
	offered   map[string]bool       // feed keys
	senders   map[string]*sender    // by id
	dormant   map[string]Connection // of feeds that are not on offer, by key
	published []published           // parents before children; replaced, never changed
	revisions map[kind]uint8        // the ver_ counters of peer-to-peer operation
	changed   chan struct{}
	closed    bool
}

// NewServer returns a server that has resumed the enabled opts.Connections and
// has no other sender until [Server.SetFeeds] is called.
func NewServer(opts ServerOptions) (*Server, error) {
	if !isID(opts.ID) {
		return nil, fmt.Errorf("the node id %q is not a lower-case UUID", opts.ID)
	}
	if opts.Port == 0 || len(opts.Links) == 0 || opts.Transmitter == nil {
		return nil, errors.New("an NMOS server needs a port, a link and a transmitter")
	}
	opts.TTL = cmp.Or(opts.TTL, defaultTTL)
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	if opts.Now == nil {
		opts.Now = time.Now
	}
	s := &Server{
		opts: opts, id: uuid.MustParse(opts.ID), links: slices.Clone(opts.Links),
		senders: map[string]*sender{}, dormant: map[string]Connection{},
		revisions: map[kind]uint8{}, changed: make(chan struct{}),
	}
	s.handler = s.routes()
	for _, c := range opts.Connections {
		s.dormant[c.Feed.Key] = c
		if c.MasterEnable {
			s.offer(c.Feed)
		}
	}
	s.publish()
	clear(s.revisions)
	return s, nil
}

// SetFeeds replaces the feeds on offer. A sender that is enabled outlives its
// feed, so that a route survives a station's absence.
func (s *Server) SetFeeds(feeds []Feed) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.offered = make(map[string]bool, len(feeds))
	for _, feed := range feeds {
		s.offered[feed.Key] = true
		s.offer(feed)
	}
	s.publish()
}

// SetLabel renames the node and its device.
func (s *Server) SetLabel(label string) {
	s.change(func() { s.opts.Label = label })
}

// SetTTL replaces [ServerOptions.TTL], for the senders that are running too.
func (s *Server) SetTTL(ttl int) {
	s.change(func() {
		s.opts.TTL = cmp.Or(ttl, defaultTTL)
		for _, snd := range s.senders {
			s.settle(snd)
		}
	})
}

// SetLinks replaces the node's addresses, unless links is empty. Senders whose
// source is "auto" move as needed, and those that could not start try again.
func (s *Server) SetLinks(links []Link) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(links) == 0 {
		return
	}
	// Programs poll their addresses, so finding nothing new must be cheap.
	changed := !slices.EqualFunc(links, s.links, func(a, b Link) bool {
		return a.Interface == b.Interface && a.Addr == b.Addr && slices.Equal(a.MAC, b.MAC)
	})
	s.links = slices.Clone(links)
	for _, snd := range s.senders {
		before := snd.transport
		s.settle(snd)
		changed = changed || snd.transport != before
	}
	if changed {
		s.publish()
	}
}

// Changed returns a channel that is closed at the next change of any resource.
func (s *Server) Changed() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.changed
}

// Connections returns what controllers have activated, for the next run's [ServerOptions].
func (s *Server) Connections() []Connection {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := slices.Collect(maps.Values(s.dormant))
	for _, snd := range s.senders {
		if snd.configured() {
			all = append(all, snd.active)
		}
	}
	slices.SortFunc(all, func(a, b Connection) int { return cmp.Compare(a.Feed.Key, b.Feed.Key) })
	return all
}

// SenderStatus is the present state of one of a [Server]'s senders.
type SenderStatus struct {
	ID           string
	Active       Connection
	Transport    Transport // Active, with "auto" resolved
	ManifestPath string    // of its SDP file, on this server
	Err          error     // why an enabled sender could not start
}

// Senders returns the state of every sender, by label.
func (s *Server) Senders() []SenderStatus {
	s.mu.Lock()
	defer s.mu.Unlock()
	var all []SenderStatus
	for _, snd := range s.sortedSenders() {
		all = append(all, SenderStatus{snd.id, snd.active, snd.transport, manifestPath(snd.id), snd.err})
	}
	return all
}

// Close stops all media and scheduled activations. [Server.Connections] still
// reports what was active.
func (s *Server) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	for _, snd := range s.senders {
		snd.cancelSchedule()
		s.halt(snd)
	}
}

// ServeHTTP serves the Node API, the Connection API and the transport files.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

// offer creates the sender of a feed, or renames it.
func (s *Server) offer(feed Feed) {
	id := s.derivedID(kindSender, feed.Key)
	snd, exists := s.senders[id.String()]
	if !exists {
		c, known := s.dormant[feed.Key]
		if !known {
			c = Connection{RTPEnabled: true}
		}
		delete(s.dormant, feed.Key)
		snd = &sender{id: id.String(), seed: id, staged: c, active: c}
		s.senders[snd.id] = snd
	}
	snd.staged.Feed, snd.active.Feed = feed, feed
	if !exists {
		s.settle(snd)
	}
}

// retire removes the senders that have neither a feed nor work to do.
func (s *Server) retire() {
	for id, snd := range s.senders {
		if key := snd.active.Feed.Key; !s.offered[key] && !snd.active.MasterEnable && snd.timer == nil {
			if snd.configured() {
				s.dormant[key] = snd.active
			}
			delete(s.senders, id)
		}
	}
}

func (s *Server) sortedSenders() []*sender {
	return slices.SortedFunc(maps.Values(s.senders), func(a, b *sender) int {
		return cmp.Or(cmp.Compare(a.active.Feed.Label, b.active.Feed.Label), cmp.Compare(a.id, b.id))
	})
}

// derivedID is a name-based UUID (RFC 9562 section 5.5) in the node's name space.
func (s *Server) derivedID(k kind, key string) uuid.UUID {
	return uuid.NewSHA1(s.id, []byte(string(k)+"/"+key))
}

func (s *Server) now() timestamp { return taiAt(s.opts.Now()) }

// isID applies the pattern that the IS-04 and IS-05 schemas give for ids.
func isID(s string) bool {
	id, err := uuid.Parse(s)
	return err == nil && id.String() == s && id.Variant() == uuid.RFC4122 && id.Version() >= 1 && id.Version() <= 5
}
