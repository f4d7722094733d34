package nmos

// The IS-04 v1.3 resources that a Server publishes, named as in the schemas.

const (
	apiVersion = "v1.3"

	formatAudio  = "urn:x-nmos:format:audio"
	formatMux    = "urn:x-nmos:format:mux"
	transportRTP = "urn:x-nmos:transport:rtp"
	clockName    = "clk0"

	tagGroupHint    = "urn:x-nmos:tag:grouphint/v1.0"          // BCP-002-01
	tagManufacturer = "urn:x-nmos:tag:asset:manufacturer/v1.0" // BCP-002-02, like the next three
	tagProduct      = "urn:x-nmos:tag:asset:product/v1.0"
	tagInstanceID   = "urn:x-nmos:tag:asset:instance-id/v1.0"
	tagFunction     = "urn:x-nmos:tag:asset:function/v1.0"
)

// kind is a resource type, as the Registration API spells it.
type kind string

const (
	kindNode   kind = "node"
	kindDevice kind = "device"
	kindSource kind = "source"
	kindFlow   kind = "flow"
	kindSender kind = "sender"
)

func (k kind) collection() string { return string(k) + "s" }

type resourceCore struct {
	ID          string              `json:"id"`
	Version     timestamp           `json:"version"`
	Label       string              `json:"label"`
	Description string              `json:"description"`
	Tags        map[string][]string `json:"tags"`
}

func (c *resourceCore) core() *resourceCore { return c }

type resource interface{ core() *resourceCore }

type nodeResource struct {
	resourceCore
	Href string `json:"href"`
	API  struct {
		Versions  []string   `json:"versions"`
		Endpoints []endpoint `json:"endpoints"`
	} `json:"api"`
	Caps       struct{}        `json:"caps"`
	Services   []control       `json:"services"`
	Clocks     []clock         `json:"clocks"`
	Interfaces []nodeInterface `json:"interfaces"`
}

type endpoint struct {
	Host     string `json:"host"`
	Port     uint16 `json:"port"`
	Protocol string `json:"protocol"`
}

type clock struct {
	Name    string `json:"name"`
	RefType string `json:"ref_type"`
}

type nodeInterface struct {
	Name      string  `json:"name"`
	ChassisID *string `json:"chassis_id"` // null: no LLDP
	PortID    string  `json:"port_id"`
}

type control struct {
	Type string `json:"type"`
	Href string `json:"href"`
}

type deviceResource struct {
	resourceCore
	Type      string    `json:"type"`
	NodeID    string    `json:"node_id"`
	Senders   []string  `json:"senders"`
	Receivers []string  `json:"receivers"`
	Controls  []control `json:"controls"`
}

type sourceResource struct {
	resourceCore
	Format    string    `json:"format"`
	Caps      struct{}  `json:"caps"`
	DeviceID  string    `json:"device_id"`
	Parents   []string  `json:"parents"`
	ClockName string    `json:"clock_name"`
	Channels  []channel `json:"channels,omitempty"`
}

type channel struct {
	Label  string `json:"label"`
	Symbol string `json:"symbol"`
}

type flowResource struct {
	resourceCore
	Format     string   `json:"format"`
	MediaType  Format   `json:"media_type"`
	SourceID   string   `json:"source_id"`
	DeviceID   string   `json:"device_id"`
	Parents    []string `json:"parents"`
	SampleRate rational `json:"sample_rate,omitzero"`
	BitDepth   int      `json:"bit_depth,omitzero"`
}

type rational struct {
	Numerator   int `json:"numerator"`
	Denominator int `json:"denominator"`
}

type senderResource struct {
	resourceCore
	FlowID            string       `json:"flow_id"`
	Transport         string       `json:"transport"`
	DeviceID          string       `json:"device_id"`
	ManifestHref      string       `json:"manifest_href"`
	InterfaceBindings []string     `json:"interface_bindings"`
	Subscription      subscription `json:"subscription"`
}

type subscription struct {
	ReceiverID *string `json:"receiver_id"`
	Active     bool    `json:"active"`
}

// nullable turns the empty string into JSON's null.
func nullable(s string) *string {
	if s == "" {
		return nil
	}
	return &s
}
