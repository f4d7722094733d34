package wireless

import (
	"embed"
	"net/http"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/drivers/wifi"
	"github.com/aerialbox/aerial/protocols/wpa"
)

const (
	// scanInterval limits scans on request, as each takes the radio from its traffic.
	scanInterval = 5 * time.Second
	maxNetworks  = 100
)

//go:embed page
var pageFiles embed.FS

// State is how far the box has got.
type State string

// A box that has Failed goes on trying.
const (
	Off       State = "off"
	Joining   State = "joining"
	Connected State = "connected"
	Failed    State = "failed"
)

// Status is the answer to GET /api/wifi.
type Status struct {
	State State `json:"state"`
	// Failure is also there with Off, if the radio cannot start.
	Failure     *Failure `json:"failure,omitempty"`
	SSID        string   `json:"ssid"`
	HasPassword bool     `json:"has_password"`
	Country     string   `json:"country"`
	CountryNote string   `json:"country_note,omitempty"`

	Address      string `json:"address,omitempty"`
	FrequencyMHz int    `json:"frequency_mhz,omitempty"`
	SignalDBm    int    `json:"signal_dbm,omitempty"`

	// Networks are those of the last scan, strongest first.
	Networks []Network `json:"networks"`
	Scanned  time.Time `json:"scanned,omitzero"`
}

// Network is the strongest access point of a name and security.
type Network struct {
	SSID         string       `json:"ssid"`
	Security     wpa.Security `json:"security"`
	Joinable     bool         `json:"joinable"`
	FrequencyMHz int          `json:"frequency_mhz"`
	SignalDBm    int          `json:"signal_dbm"`
}

// Status describes the station.
func (s *Station) Status() Status {
	s.mu.Lock()
	status := Status{
		State: s.state, Failure: s.failure, SSID: s.settings.SSID, HasPassword: s.settings.Password != "",
		Country: s.settings.Country, CountryNote: s.countryNote, Networks: networks(s.found), Scanned: s.scanned.UTC(),
	}
	radio, lease, joined := s.radio, s.lease, s.joined
	s.mu.Unlock()
	if radio != nil && lease.Address.IsValid() {
		status.Address, status.FrequencyMHz = lease.Address.String(), joined.FrequencyMHz
		status.SignalDBm, _ = radio.Signal(joined) // left out if the driver does not say
	}
	return status
}

// Failing reports whether the settings name a network that the box could not join.
func (s *Station) Failing() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state == Failed
}

func networks(found []wifi.AccessPoint) []Network {
	list := []Network{}
	for _, ap := range found {
		listed := slices.ContainsFunc(list, func(n Network) bool { return n.SSID == ap.SSID && n.Security == ap.Security })
		if ap.SSID != "" && !listed && len(list) < maxNetworks {
			list = append(list, Network{ap.SSID, ap.Security, ap.Security.Joinable(), ap.FrequencyMHz, ap.SignalDBm})
		}
	}
	return list
}

// Register adds the page and its routes. They are all behind the password: the
// names of nearby networks tell where a box is.
func (s *Station) Register(routes *web.Routes) {
	routes.Page(web.Page{Name: "wifi", Title: "Wi-Fi", Order: 82, Files: pageFiles, Guarded: true})
	routes.Guarded("GET /api/wifi", web.Get(func(*http.Request) (Status, error) { return s.Status(), nil }))
	routes.Guarded("POST /api/wifi/scan", web.Call(s.serveScan))
}

func (s *Station) serveScan(r *http.Request, _ struct{}) (Status, error) {
	s.mu.Lock()
	radio, ssid, failure := s.radio, s.settings.SSID, s.failure
	s.mu.Unlock()
	if radio == nil && failure != nil {
		return Status{}, web.Errorf(http.StatusConflict, "%w", failure)
	}
	if radio == nil {
		return Status{}, web.Errorf(http.StatusConflict, "the radio is starting; try again in a few seconds")
	}
	if _, err := s.scan(r.Context(), radio, ssid, scanInterval); err != nil {
		return Status{}, web.Errorf(http.StatusConflict, "%w; try again in a few seconds", err)
	}
	return s.Status(), nil
}
