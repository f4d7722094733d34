package nmos

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	jsonType      = "application/json"
	sdpType       = "application/sdp"
	byteOrderMark = "\uFEFF"

	clientTimeout    = 5 * time.Second
	maxAPIReply      = 16 << 20
	maxTransportFile = 1 << 20
	maxBases         = 64
)

var (
	// ErrNotFound means that the API works but does not have the resource.
	ErrNotFound = errors.New("not found")
	// ErrNoManifest means that a sender's manifest_href is null or empty.
	ErrNoManifest = errors.New("it publishes no transport file (its manifest_href is null or empty)")
)

// Sender is what a client needs of an IS-04 sender resource.
type Sender struct {
	ID           string `json:"id"`
	Label        string `json:"label"`
	DeviceID     string `json:"device_id"`
	Transport    string `json:"transport"`
	ManifestHref string `json:"manifest_href"` // empty where it is null
	Subscription struct {
		Active bool `json:"active"`
	} `json:"subscription"`
}

func (s Sender) resourceID() string { return s.ID }

type remoteDevice struct {
	ID       string    `json:"id"`
	Controls []control `json:"controls"`
}

func (d remoteDevice) resourceID() string { return d.ID }

// Client reads senders and their transport files. It is safe for concurrent use.
type Client struct {
	// APIs are base URLs of Node or Query APIs, such as
	// http://host/x-nmos/node/v1.3/. The first to answer is used.
	APIs []string
	// HTTP makes the requests. Nil means direct connections, without a proxy.
	HTTP *http.Client
	// Log, if not nil, is told when redundancy is lost.
	Log *slog.Logger
}

// Senders lists every sender, from all the pages of a paged reply, by label.
func (c *Client) Senders(ctx context.Context) ([]Sender, error) {
	senders, _, err := race(ctx, c.APIs, func(ctx context.Context, api string) ([]Sender, error) {
		var all []Sender
		err := walk(ctx, c, api, "senders", func(s Sender) bool {
			all = append(all, s)
			return true
		})
		return all, err
	})
	if err != nil {
		return nil, fmt.Errorf("listing senders: %w", err)
	}
	slices.SortFunc(senders, func(a, b Sender) int {
		return cmp.Or(cmp.Compare(a.Label, b.Label), cmp.Compare(a.ID, b.ID))
	})
	return senders, nil
}

// Manifest says where a sender's transport file is, and what to expect there.
type Manifest struct {
	// URLs are redundant, as [ManifestURLs] makes them.
	URLs []string
	// Transport is the sender's transport URN. Empty is taken for RTP.
	Transport string
}

// Locate finds a sender's transport file. If the sender's device cannot be
// read, manifest_href stands alone.
func (c *Client) Locate(ctx context.Context, senderID string) (Manifest, error) {
	sender, api, err := race(ctx, c.APIs, func(ctx context.Context, api string) (Sender, error) {
		return lookUp[Sender](ctx, c, api, "senders", senderID)
	})
	if err != nil {
		return Manifest{}, fmt.Errorf("sender %q: %w", senderID, err)
	}
	if strings.TrimSpace(sender.ManifestHref) == "" {
		return Manifest{}, fmt.Errorf("sender %q: %w", senderID, ErrNoManifest)
	}
	bases, err := c.bases(ctx, api, sender.DeviceID)
	if err != nil && c.Log != nil {
		c.Log.Warn("cannot read the sender's device: using manifest_href alone", "device", sender.DeviceID, "err", err)
	}
	urls, err := ManifestURLs(sender.ManifestHref, bases)
	if err != nil {
		return Manifest{}, fmt.Errorf("sender %q: %w", senderID, err)
	}
	return Manifest{urls, sender.Transport}, nil
}

// bases returns a device's Manifest Base URLs. The API that has just answered
// is asked first, but its link may have been cut since.
func (c *Client) bases(ctx context.Context, answered, deviceID string) ([]string, error) {
	others := slices.DeleteFunc(slices.Clone(c.APIs), func(api string) bool { return api == answered })
	device, _, err := race(ctx, append([]string{answered}, others...), func(ctx context.Context, api string) (remoteDevice, error) {
		device, err := lookUp[remoteDevice](ctx, c, api, "devices", deviceID)
		if api == answered && errors.Is(err, ErrNotFound) {
			err = nil // that is an answer: a dead API is not worth waiting for
		}
		return device, err
	})
	if err == nil && device.ID == "" {
		err = ErrNotFound
	}
	var bases []string
	for _, control := range device.Controls {
		if strings.EqualFold(control.Type, manifestBaseControl) && len(bases) < maxBases {
			bases = append(bases, control.Href)
		}
	}
	return bases, err
}

// Fetch returns the transport file from whichever URL delivers it first, and
// that URL. The first URL has a head start of a tenth of a second.
func (c *Client) Fetch(ctx context.Context, m Manifest) (file []byte, from string, err error) {
	file, from, err = race(ctx, m.URLs, func(ctx context.Context, u string) ([]byte, error) {
		r, err := request{
			method: http.MethodGet, url: u, accept: sdpType + ", */*;q=0.5",
			timeout: clientTimeout, limit: maxTransportFile,
		}.do(ctx, c.HTTP)
		switch {
		case err != nil:
			return nil, err
		case r.status != http.StatusOK:
			return nil, r.refusal()
		}
		return r.body, m.check(r.body)
	})
	if err != nil {
		return nil, "", fmt.Errorf("no address gave the transport file: %w", err)
	}
	return file, from, nil
}

// check keeps a server that answers everything with status 200 from winning
// the race. An RTP sender's file is SDP.
func (m Manifest) check(body []byte) error {
	text := fileText(body)
	switch {
	case text == "":
		return errors.New("the reply is empty")
	case strings.HasPrefix(http.DetectContentType([]byte(text)), "text/html"):
		return errors.New("the reply is a web page")
	case (m.Transport == "" || strings.HasPrefix(m.Transport, transportRTP)) && !strings.HasPrefix(text, sdpStart):
		return fmt.Errorf("the reply is not an SDP file: it begins %.40q", text)
	}
	return nil
}

type identified interface{ resourceID() string }

// lookUp reads one resource by its own URL, or failing that from its collection.
func lookUp[T identified](ctx context.Context, c *Client, api, collection, id string) (T, error) {
	var found, none T
	id = strings.ToLower(strings.TrimSpace(id)) // RFC 9562 section 4: a UUID is read in either case
	if strings.Trim(id, ".") == "" {
		return none, ErrNotFound
	}
	u, err := apiURL(api, collection+"/"+url.PathEscape(id))
	if err != nil {
		return none, err
	}
	r, err := c.get(ctx, u)
	if err == nil && r.status == http.StatusConflict && r.header.Get("Location") != "" {
		// A Query API names the version under which it holds an older resource.
		r, err = c.get(ctx, sameServer(r.url, r.header.Get("Location")))
	}
	if err != nil {
		return none, err
	}
	switch r.status {
	case http.StatusNotFound, http.StatusBadRequest, http.StatusMethodNotAllowed, http.StatusNotImplemented:
		err = walk(ctx, c, api, collection, func(item T) bool {
			if strings.EqualFold(item.resourceID(), id) {
				found = item
			}
			return found.resourceID() == ""
		})
	default:
		err = r.decode(&found)
	}
	if err != nil {
		return none, err
	}
	if !strings.EqualFold(found.resourceID(), id) {
		return none, ErrNotFound
	}
	return found, nil
}

func (c *Client) get(ctx context.Context, u string) (reply, error) {
	return request{method: http.MethodGet, url: u, accept: jsonType, timeout: clientTimeout, limit: maxAPIReply}.do(ctx, c.HTTP)
}

// apiURL appends an escaped path to an API's base, and keeps the base's query.
func apiURL(api, path string) (string, error) {
	base, err := parseLocator(api)
	if err != nil {
		return "", err
	}
	return base.resolve(path, base.query).String(), nil
}
