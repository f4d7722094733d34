package playout

import (
	"context"
	"fmt"
	"io/fs"
	"net/url"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/playout/fetch"
	"github.com/aerialbox/aerial/protocols/star/script"
	"github.com/aerialbox/aerial/protocols/textfile"
)

// Source is a script together with the means to get what it refers to.
type Source struct {
	// Name is the script's file name or URL, for people.
	Name   string
	Script *script.Script
	// Text is the script in UTF-8.
	Text []byte
	// Base is where the script was fetched from, if it was. Relative references
	// resolve against it, or else name files in Assets, which may be nil.
	Base   *url.URL
	Assets fs.FS
	Client *fetch.Client
}

// NewSource reads a script that was not fetched.
func NewSource(name string, text []byte, assets fs.FS, client *fetch.Client) (*Source, error) {
	s, err := script.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	text, _ = textfile.Decode(text) // Parse has just done the same
	return &Source{Name: name, Script: s, Text: text, Assets: assets, Client: client}, nil
}

// FetchSource reads the script at an address that the user chose. Unless
// allowOwn, the script can reach no service of this machine but the one that
// served it.
func FetchSource(ctx context.Context, address string, allowOwn bool) (*Source, error) {
	client := fetch.NewClient(fetch.Options{AllowOwn: allowOwn, Chosen: address})
	text, from, err := client.Get(ctx, address, script.MaxBytes)
	if err != nil {
		return nil, err
	}
	s, err := NewSource(from.Redacted(), text, nil, client)
	if err != nil {
		return nil, err
	}
	s.Base = from
	return s, nil
}

// IsURL reports whether a script's name is a web address.
func IsURL(name string) bool {
	name = strings.ToLower(name)
	return strings.HasPrefix(name, "http://") || strings.HasPrefix(name, "https://")
}

// locate turns an event's reference into a URL, or else the name of an asset.
func (s *Source) locate(reference string) (address, asset string, err error) {
	u, err := url.Parse(reference)
	switch {
	case err != nil:
		return "", "", fmt.Errorf("%.60q is not a URL", reference)
	case u.IsAbs():
		return reference, "", nil
	case s.Base != nil:
		return s.Base.ResolveReference(u).String(), "", nil
	case s.Assets == nil:
		return "", "", fmt.Errorf("%.60q is not an http or https URL; if it is the content itself, put INLINE; before the type, and if it is a file, name its folder with --assets", reference)
	}
	asset = strings.TrimPrefix(u.Path, "./")
	if _, err := fs.Stat(s.Assets, asset); err != nil || u.Host != "" {
		return "", "", fmt.Errorf("the file %.60q is %w; add it, or if this is the content itself, put INLINE; before the type", reference, fetch.ErrNotFound)
	}
	return "", asset, nil
}

func (s *Source) get(ctx context.Context, reference string, limit int) ([]byte, error) {
	address, asset, err := s.locate(reference)
	if err != nil {
		return nil, err
	}
	if address != "" {
		data, _, err := s.Client.Get(ctx, address, limit)
		return data, err
	}
	return ReadFile(s.Assets, asset, limit)
}

// ReadFile reads a regular file of at most limit bytes.
func ReadFile(files fs.FS, name string, limit int) ([]byte, error) {
	info, err := fs.Stat(files, name)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a file", name)
	}
	f, err := files.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := fetch.ReadAll(f, info.Size(), limit)
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", name, err)
	}
	return data, nil
}
