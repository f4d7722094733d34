package nmos

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
)

// RegistryService is the DNS-SD service type of a Registration API.
const RegistryService = "_nmos-register._tcp"

// Registry is a Registration API that a node may use.
type Registry struct {
	URL      string // its versioned base, ending in a slash
	Priority int    // lower is better
}

// ParseRegistry reads a registry's address as a person gives it: host:port, the
// URL of the server, or the URL of its Registration API.
func ParseRegistry(address string) (Registry, error) {
	const api = "/x-nmos/registration/"
	text := strings.TrimSpace(address)
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	l, err := parseLocator(text)
	if err != nil {
		return Registry{}, fmt.Errorf("registry %q: %w", address, err)
	}
	prefix, rest, _ := strings.Cut(l.folder(), "/x-nmos/")
	if l.query != "" || !strings.HasPrefix(api+apiVersion+"/", "/x-nmos/"+rest) {
		return Registry{}, fmt.Errorf("registry %q: want http://HOST:PORT, or a URL that ends in %s%s/", address, api, apiVersion)
	}
	l.path = strings.TrimSuffix(prefix, "/") + api + apiVersion + "/"
	return Registry{URL: l.String()}, nil
}

// AdvertisedRegistry interprets a [RegistryService] advertisement, whose TXT
// keys are in lower case. It reports false for a registry that this package
// cannot use: one without v1.3, or that wants authorization (IS-04, Discovery:
// Registered Operation).
func AdvertisedRegistry(host string, port uint16, txt map[string]string) (Registry, bool) {
	versions := strings.Split(strings.ReplaceAll(txt["api_ver"], " ", ""), ",")
	priority, err := strconv.ParseUint(txt["pri"], 10, 16)
	if err != nil || !slices.Contains(versions, apiVersion) || strings.EqualFold(txt["api_auth"], "true") ||
		strings.ContainsAny(host+txt["api_proto"], "/?#@") {
		return Registry{}, false
	}
	host = strings.ReplaceAll(strings.TrimSuffix(host, "."), "%", "%25") // an IPv6 zone, RFC 6874
	r, err := ParseRegistry(txt["api_proto"] + "://" + net.JoinHostPort(host, strconv.Itoa(int(port))))
	r.Priority = int(priority)
	return r, err == nil
}
