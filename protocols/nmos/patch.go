package nmos

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
)

const auto = "auto"

// patch is the body of a PATCH to /staged (IS-05, sender-stage-schema.json).
// A nil field was not given.
type patch struct {
	masterEnable, rtpEnabled    *bool
	receiverID                  *string
	sourceIP, destinationIP     *netip.Addr
	sourcePort, destinationPort *uint16

	hasActivation bool
	mode          string // empty for null
	requested     timestamp
	requestedText string
}

func (p patch) setsAddress() bool { return p.sourceIP != nil || p.destinationIP != nil }

func (p patch) applyTo(c Connection) Connection {
	assign(&c.MasterEnable, p.masterEnable)
	assign(&c.RTPEnabled, p.rtpEnabled)
	assign(&c.ReceiverID, p.receiverID)
	assign(&c.SourceIP, p.sourceIP)
	assign(&c.SourcePort, p.sourcePort)
	assign(&c.DestinationIP, p.destinationIP)
	assign(&c.DestinationPort, p.destinationPort)
	return c
}

func assign[T any](to, from *T) {
	if from != nil {
		*to = *from
	}
}

var errUnknownKey = errors.New("not a parameter of this sender")

// parsePatch reads member by member, because encoding/json would accept keys in
// another letter case, and null in place of any value.
func parsePatch(body []byte) (patch, error) {
	var p patch
	err := eachMember(body, func(key string, value json.RawMessage) (err error) {
		switch key {
		case "master_enable":
			p.masterEnable, err = parseBool(value)
		case "receiver_id":
			p.receiverID = new(string)
			if json.Unmarshal(value, p.receiverID) != nil || (!isNull(value) && !isID(*p.receiverID)) {
				err = errors.New("must be a lower-case UUID or null")
			}
		case "activation":
			err = p.readActivation(value)
		case "transport_params":
			var legs []json.RawMessage
			if json.Unmarshal(value, &legs) != nil || len(legs) != 1 {
				return errors.New("must be an array of one object, as the sender has one leg")
			}
			err = eachMember(legs[0], p.readTransportParam)
		default:
			err = errUnknownKey
		}
		return err
	})
	return p, err
}

func (p *patch) readTransportParam(key string, value json.RawMessage) (err error) {
	switch key {
	case "rtp_enabled":
		p.rtpEnabled, err = parseBool(value)
	case "source_ip":
		p.sourceIP, err = parseAddress(value)
	case "destination_ip":
		if p.destinationIP, err = parseAddress(value); err == nil {
			err = checkDestination(*p.destinationIP)
		}
	case "source_port":
		p.sourcePort, err = parsePort(value, 0)
	case "destination_port":
		p.destinationPort, err = parsePort(value, 1)
	default:
		err = errUnknownKey
	}
	return err
}

func (p *patch) readActivation(object json.RawMessage) error {
	err := eachMember(object, func(key string, value json.RawMessage) (err error) {
		switch key {
		case "mode":
			p.hasActivation = true
			modes := []string{activateImmediate, activateAbsolute, activateRelative}
			if json.Unmarshal(value, &p.mode) != nil || (!isNull(value) && !slices.Contains(modes, p.mode)) {
				err = fmt.Errorf("must be null or one of %q", modes)
			}
		case "requested_time":
			if json.Unmarshal(value, &p.requestedText) != nil {
				return errors.New("must be a string or null")
			}
			if !isNull(value) {
				p.requested, err = parseTimestamp(p.requestedText)
			}
		default:
			err = errUnknownKey
		}
		return err
	})
	switch {
	case err != nil:
		return err
	case !p.hasActivation:
		return errors.New("mode is required")
	case (p.mode == activateAbsolute || p.mode == activateRelative) && p.requestedText == "":
		return errors.New("a scheduled activation needs a requested_time")
	}
	return nil
}

// eachMember visits a JSON object, and puts the key in front of an error.
func eachMember(object []byte, visit func(key string, value json.RawMessage) error) error {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(object, &members); err != nil || members == nil {
		return errors.New("must be a JSON object")
	}
	for _, key := range slices.Sorted(maps.Keys(members)) {
		if err := visit(key, members[key]); err != nil {
			return fmt.Errorf("%.40s: %w", key, err)
		}
	}
	return nil
}

func isNull(value json.RawMessage) bool { return string(value) == "null" }

func parseBool(value json.RawMessage) (*bool, error) {
	var b *bool
	if json.Unmarshal(value, &b) != nil || b == nil {
		return nil, errors.New("must be true or false")
	}
	return b, nil
}

func parseAddress(value json.RawMessage) (*netip.Addr, error) {
	var text string
	if json.Unmarshal(value, &text) == nil && text == auto {
		return &netip.Addr{}, nil
	}
	addr, err := netip.ParseAddr(text)
	if err != nil || addr.Zone() != "" {
		return nil, errors.New(`must be an IP address or "auto"`)
	}
	return new(addr.Unmap()), nil
}

func parsePort(value json.RawMessage, lowest uint16) (*uint16, error) {
	var text string
	if json.Unmarshal(value, &text) == nil && text == auto {
		return new(uint16), nil
	}
	var port *uint16
	if json.Unmarshal(value, &port) != nil || port == nil || *port < lowest {
		return nil, fmt.Errorf(`must be a number from %d to 65535, or "auto"`, lowest)
	}
	return port, nil
}

// checkDestination refuses addresses at which media would reach nobody, or every host on the link.
func checkDestination(a netip.Addr) error {
	switch {
	case a.IsUnspecified(), a == netip.AddrFrom4([4]byte{255, 255, 255, 255}):
		return fmt.Errorf("%s is neither a host nor a multicast group", a)
	case a.IsLinkLocalMulticast(), a.IsInterfaceLocalMulticast():
		return fmt.Errorf("%s is reserved for network control; use a group such as 239.1.1.1", a)
	}
	return nil
}
