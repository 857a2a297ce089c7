package wire

import (
	"fmt"
	"strings"
)

// Fault is the type and code of an error message.
type Fault struct{ Type, Code uint16 }

const faultExperimenter = 0xffff

// The faults that Cutover acts on, or that the embedded switch reports.
var (
	HelloIncompatible = Fault{0, 0}
	BadType           = Fault{1, 1}
	BadMultipart      = Fault{1, 2}
	BadExperimenter   = Fault{1, 3}
	BadLength         = Fault{1, 6}
	IsSlave           = Fault{1, 10}
	BadOutGroup       = Fault{2, 9}
	TableFull         = Fault{5, 1}
	FlowDenied        = Fault{5, 4}
	GroupExists       = Fault{6, 0}
	OutOfGroups       = Fault{6, 3}
	UnknownGroup      = Fault{6, 8}
	StaleRole         = Fault{11, 0}
	BadRole           = Fault{11, 2}
	BundleBadID       = Fault{faultExperimenter, 2302}
	BundleClosed      = Fault{faultExperimenter, 2304}
	BundleBadType     = Fault{faultExperimenter, 2306}
	BundleBadXID      = Fault{faultExperimenter, 2309}
	BundleFailed      = Fault{faultExperimenter, 2313}
	BundleTimeout     = Fault{faultExperimenter, 2314}
)

// faultNames holds, for each type, its name and then the names of its codes.
var faultNames = map[uint16]string{
	0: "hello failed,incompatible version,permission denied",
	1: "bad request,wrong version,unknown message type,unknown multipart type,unknown extension,unknown extension type," +
		"permission denied,wrong length,buffer already used,unknown buffer,no such table,this controller is a slave," +
		"invalid port,invalid packet,multipart buffer overflow",
	2: "bad action,unknown type,wrong length,unknown extension,unknown extension type,invalid output port,invalid argument," +
		"permission denied,too many actions,invalid queue,no such group,inconsistent with the match,unsupported order," +
		"unsupported tag,unsupported field,wrong field length,invalid field value",
	3: "bad instruction,unknown,unsupported,invalid table,unsupported metadata,unsupported metadata mask,unknown extension," +
		"unknown extension type,wrong length,permission denied",
	4: "bad match,unsupported type,wrong length,unsupported tag,unsupported Ethernet mask,unsupported address mask," +
		"unsupported wildcards,unsupported field,unsupported value,unsupported mask,missing prerequisite,repeated field," +
		"permission denied",
	5: "flow refused,no reason given,table full,no such table,overlaps another flow,permission denied,unsupported timeout," +
		"unknown command,unsupported flags",
	6: "group refused,it exists,invalid group,unequal weights unsupported,group table full,too many buckets," +
		"chaining unsupported,watching unsupported,loop of groups,no such group,another group uses it,unsupported type," +
		"unknown command,invalid bucket,invalid watch,permission denied",
	11: "role refused,stale generation id,roles unsupported,invalid role",
	12: "meter refused,no reason given,it exists,invalid or undefined meter,no such meter,unknown command,unsupported flags," +
		"unsupported rate,unsupported burst size,unsupported band,unsupported band value,meter table full,too many bands",
	faultExperimenter: "bundle refused,no reason given,permission denied,no such bundle,it exists,it is closed," +
		"too many bundles,unknown request,unsupported flags,wrong length,wrong xid,unsupported message," +
		"conflicting messages,too many messages,a message failed,it expired while idle,another is in progress",
}

// String says what the fault means.
func (f Fault) String() string {
	names, index := strings.Split(faultNames[f.Type], ","), int(f.Code)+1
	if f.Type == faultExperimenter {
		index -= 2300
	}
	if index < 1 || index >= len(names) {
		return fmt.Sprintf("OpenFlow error type %d, code %d", f.Type, f.Code)
	}
	return names[0] + ": " + names[index]
}

// AppendFault adds an error message that quotes the start of detail.
func AppendFault(dst []byte, xid uint32, f Fault, detail []byte) []byte {
	head := be.AppendUint16(be.AppendUint16(nil, f.Type), f.Code)
	if f.Type == faultExperimenter {
		head = be.AppendUint32(head, onf)
	}
	return Append(dst, TypeError, xid, head, detail[:min(len(detail), 64)])
}

// Fault reads an error message.
func (m Message) Fault() (Fault, error) {
	r := reader{Rest: m.Body}
	f := Fault{r.U16(), r.U16()}
	return f, check(&r, "error")
}
