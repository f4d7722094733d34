package typed

import (
	"fmt"
	"net/mail"
	"slices"
	"strings"
	"unicode"
)

const (
	maxAddresses = 10
	maxAddress   = 254 // RFC 5321, 4.5.3.1.3, less the angle brackets
	maxList      = 4096
)

// Addresses reads up to ten mail addresses, parted by commas, semicolons or
// spaces. It drops the names before them, and those that come twice.
func Addresses(text string) (addresses []string, err error) {
	if len(text) > maxList {
		return nil, fmt.Errorf("a list of mail addresses is at most %d bytes long", maxList)
	}
	refusal := fmt.Errorf("%.80q is not a mail address such as user@example.org, or several with commas between", text)
	text = strings.Trim(strings.TrimSpace(text), ",;")
	list, err := mail.ParseAddressList(text)
	if err != nil {
		list, err = mail.ParseAddressList(strings.ReplaceAll(text, ";", ","))
	}
	if err != nil {
		list, err = mail.ParseAddressList(strings.Join(strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" ,;", r) }), ","))
	}
	if err != nil || len(list) == 0 {
		return nil, refusal
	}
	for _, item := range list {
		address := item.Address
		if len(address) > maxAddress || strings.ContainsAny(address, `"<>,;`) || strings.ContainsFunc(address, func(r rune) bool { return unicode.IsControl(r) || unicode.IsSpace(r) }) {
			return nil, refusal
		}
		if !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	if len(addresses) > maxAddresses {
		return nil, fmt.Errorf("there are %d mail addresses; give at most %d", len(addresses), maxAddresses)
	}
	return addresses, nil
}
