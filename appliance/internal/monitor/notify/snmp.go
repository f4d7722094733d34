package notify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

const (
	// Every notification begins with these two: RFC 3416, 4.2.6.
	sysUpTime   = ".1.3.6.1.2.1.1.3.0"
	snmpTrapOID = ".1.3.6.1.6.3.1.1.4.1.0"
	// aerialMIB is the root of AERIAL-MIB.txt, under netSnmpPlaypen.
	aerialMIB = ".1.3.6.1.4.1.8072.9999.9999.2374"

	maxTrapText    = 255 // the size of AerialText
	informPatience = 5 * time.Second
	// refusalPatience is how long to listen for the ICMP that says that a trap was not taken.
	refusalPatience = 250 * time.Millisecond
)

func (n *Notifier) trapper(s settings.Alerts) sender {
	if s.SNMP == "" {
		return nil
	}
	return func(ctx context.Context, a alert.Alert) error {
		if err := sendTrap(ctx, s, trapVariables(a, time.Since(n.started))); err != nil {
			return fmt.Errorf("the SNMP receiver %s: %w", s.SNMP, err)
		}
		return nil
	}
}

func sendTrap(ctx context.Context, s settings.Alerts, variables []gosnmp.SnmpPDU) error {
	client := &gosnmp.GoSNMP{Context: ctx, Version: gosnmp.Version2c, Community: cmp.Or(s.SNMPCommunity.Reveal(), "public"), Timeout: informPatience}
	client.Target, client.Port = s.TrapReceiver()
	if err := client.Connect(); err != nil {
		return err
	}
	conn := client.Conn
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err := client.SendTrap(gosnmp.SnmpTrap{Variables: variables, IsInform: s.SNMPInform}); err != nil || s.SNMPInform {
		return err
	}
	if err := conn.SetReadDeadline(time.Now().Add(refusalPatience)); err != nil {
		return err
	}
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) && ctx.Err() == nil {
		return err
	}
	return nil
}

func trapVariables(a alert.Alert, up time.Duration) []gosnmp.SnmpPDU {
	notification := aerialMIB + ".0.1"
	if a.State == alert.Cleared {
		notification = aerialMIB + ".0.2"
	}
	variables := []gosnmp.SnmpPDU{
		{Name: sysUpTime, Type: gosnmp.TimeTicks, Value: uint32(up / (10 * time.Millisecond))},
		{Name: snmpTrapOID, Type: gosnmp.ObjectIdentifier, Value: notification},
	}
	texts := []string{a.ID, string(a.Kind), a.Site, a.Station, a.Text, a.Since.UTC().Format(time.RFC3339)}
	if a.State == alert.Cleared {
		texts = append(texts, a.Until.UTC().Format(time.RFC3339))
	}
	for i, text := range texts {
		text = strings.ToValidUTF8(text[:min(len(text), maxTrapText)], "")
		variables = append(variables, gosnmp.SnmpPDU{Name: fmt.Sprintf("%s.1.%d.0", aerialMIB, i+1), Type: gosnmp.OctetString, Value: text})
	}
	return variables
}
