"""The words that stand in cells for numbers: services, protocols, TCP flags and states.

Letter case and punctuation do not count. The names of ports and protocols are those of IANA's
registries and of Debian's netbase. They are listed here so that every machine reads a file alike.
"""

import math
from enum import IntEnum

from agsketch.records.flows import ICMP, ICMPV6, TCP, UDP, Outcome

Words = dict[str, float]


class State(IntEnum):
    """What a state or an action says of a connection. The first are outcomes."""

    ANSWERED = Outcome.ANSWERED
    UNANSWERED = Outcome.UNANSWERED
    REFUSED = Outcome.REFUSED
    RESET = 4  # By either side, at any point.
    PARTIAL = 5  # The start was not seen, or the protocol has none.


def _all(words: str, value: float = math.nan) -> Words:
    return dict.fromkeys(words.split(), value)


def _numbered(pairs: str) -> Words:
    return {word: int(number) for word, number in (pair.split("=") for pair in pairs.split())}


# Any field may say that it has no value. A cell of mere punctuation says so too.
NO_VALUE = _all("- nan null none nil n/a empty unknown unset undefined any")

SERVICES = _numbered("""
tcpmux=1 echo=7 discard=9 systat=11 daytime=13 netstat=15 qotd=17 chargen=19 ftp-data=20 ftp=21
fsp=21 ssh=22 telnet=23 smtp=25 time=37 whois=43 nicname=43 tacacs=49 domain=53 dns=53 bootps=67
bootpc=68 tftp=69 gopher=70 finger=79 http=80 www=80 www-http=80 kerberos=88 iso-tsap=102
acr-nema=104 poppassd=106 pop3=110 sunrpc=111 portmap=111 auth=113 ident=113 nntp=119 ntp=123
epmap=135 loc-srv=135 msrpc=135 netbios-ns=137 netbios-dgm=138 netbios-ssn=139 imap2=143 imap=143
snmp=161 snmp-trap=162 cmip-man=163 cmip-agent=164 mailq=174 xdmcp=177 bgp=179 irc=194 smux=199
qmtp=209 z3950=210 ipx=213 ptp-event=319 ptp-general=320 pawserv=345 zserv=346 rpc2portmap=369
codaauth2=370 clearcase=371 ldap=389 svrloc=427 https=443 snpp=444 microsoft-ds=445 smb=445
kpasswd=464 submissions=465 smtps=465 ssmtp=465 urd=465 saft=487 isakmp=500 modbus=502 mbap=502
exec=512 biff=512 login=513 who=513 shell=514 syslog=514 printer=515 talk=517 ntalk=518 route=520
router=520 gdomap=538 uucp=540 klogin=543 kshell=544 dhcpv6-client=546 dhcpv6-server=547
afpovertcp=548 rtsp=554 nntps=563 submission=587 nqs=607 asf-rmcp=623 qmqp=628 ipp=631 ldaps=636
ldp=646 tinc=655 silc=706 kerberos-adm=749 kerberos4=750 kerberos-master=751 passwd-server=752
krb-prop=754 moira-db=775 moira-update=777 moira-ureg=779 spamd=783 domain-s=853 supfilesrv=871
rsync=873 ftps-data=989 ftps=990 telnets=992 imaps=993 pop3s=995 socks=1080 proofd=1093 rootd=1094
rmiregistry=1099 supfiledbg=1127 skkserv=1178 openvpn=1194 predict=1210 rmtcfg=1236 xtel=1313
xtelw=1314 lotusnote=1352 ms-sql-s=1433 mssql=1433 ms-sql-m=1434 ncube-lm=1521 oracle=1521
ingreslock=1524 datametrics=1645 sa-msg-port=1646 kermit=1649 groupwise=1677 l2f=1701 l2tp=1701
pptp=1723 radius=1812 radius-acct=1813 mqtt=1883 ssdp=1900 cisco-sccp=2000 nfs=2049 gnunet=2086
rtcm-sc104=2101 zephyr-srv=2102 zephyr-clt=2103 zephyr-hm=2104 gsigatekeeper=2119 iprop=2121
gris=2135 cvspserver=2401 venus=2430 venus-se=2431 codasrv=2432 codasrv-se=2433 mon=2583
zebrasrv=2600 zebra=2601 ripd=2602 ripngd=2603 ospfd=2604 bgpd=2605 ospf6d=2606 ospfapi=2607
isisd=2608 dict=2628 f5-globalsite=2792 gsiftp=2811 gpsd=2947 gds-db=3050 squid=3128 ndl-aas=3128
icpv2=3130 isns=3205 iscsi-target=3260 msft-gc=3268 mysql=3306 ms-wbt-server=3389 rdp=3389
stun=3478 nut=3493 teredo=3544 distcc=3632 daap=3689 svn=3690 ws-discovery=3702 suucp=4031
sysrqd=4094 sieve=4190 f5-iquery=4353 epmd=4369 remctl=4373 ntske=4460 ipsec-nat-t=4500 fax=4557
hylafax=4559 iax=4569 mtn=4691 radmin-port=4899 munin=4949 sip=5060 sip-tls=5061 xmpp-client=5222
xmpp-server=5269 cfengine=5308 mdns=5353 llmnr=5355 hostmon=5355 postgresql=5432 postgres=5432
rplay=5555 freeciv=5556 nrpe=5666 nsca=5667 amqps=5671 amqp=5672 canna=5680 vnc=5900 rfb=5900
wsman=5985 winrm=5985 wsmans=5986 x11=6000 x11-1=6001 x11-2=6002 x11-3=6003 x11-4=6004 x11-5=6005
x11-6=6006 x11-7=6007 gnutella-svc=6346 gnutella-rtr=6347 redis=6379 sge-qmaster=6444
sge-execd=6445 mysql-proxy=6446 syslog-tls=6514 sane-port=6566 ircd=6667 babel=6696 ircs-u=6697
bbs=7000 afs3-fileserver=7000 afs3-callback=7001 afs3-prserver=7002 afs3-vlserver=7003
afs3-kaserver=7004 afs3-volser=7005 afs3-bos=7007 afs3-update=7008 afs3-rmtsys=7009
font-service=7100 zope-ftp=8021 http-alt=8080 webcache=8080 tproxy=8081 omniorb=8088 puppet=8140
pcsync-https=8443 https-alt=8443 secure-mqtt=8883 clc-build-daemon=8990 xinetd=9098 bacula-dir=9101
bacula-fd=9102 bacula-sd=9103 git=9418 xmms2=9667 zope=9673 webmin=10000 zabbix-agent=10050
zabbix-trapper=10051 amanda=10080 kamanda=10081 amandaidx=10082 amidxtape=10083 nbd=10809
dicom=11112 memcache=11211 hkp=11371 sgi-cmsd=17001 sgi-crsd=17002 sgi-gcd=17003 sgi-cad=17004
db-lsp=17500 dcap=22125 gsidcap=22128 wnn6=22273 binkp=24554 mongodb=27017 asp=27374 csync2=30865
dircproxy=57000 tfido=60177 fido=60179
""")

_PROTOCOLS_FROM_0 = """
hopopt icmp igmp ggp ipv4 st tcp cbt egp igp bbn-rcc-mon nvp-ii pup argus emcon xnet chaos udp mux
dcn-meas hmp prm xns-idp trunk-1 trunk-2 leaf-1 leaf-2 rdp irtp iso-tp4 netblt mfe-nsp merit-inp
dccp 3pc idpr xtp ddp idpr-cmtp tp++ il ipv6 sdrp ipv6-route ipv6-frag idrp rsvp gre dsr bna esp ah
i-nlsp swipe narp mobile tlsp skip ipv6-icmp ipv6-nonxt ipv6-opts . cftp . sat-expak kryptolan rvd
ippc . sat-mon visa ipcv cpnx cphb wsn pvp br-sat-mon sun-nd wb-mon wb-expak iso-ip vmtp
secure-vmtp vines ttp nsfnet-igp dgp tcf eigrp ospf sprite-rpc larp mtp ax.25 ipip micp scc-sp
etherip encap . gmtp ifmp pnni pim aris scps qnx a/n ipcomp snp compaq-peer ipx-in-ip vrrp pgm .
l2tp ddx iatp stp srp uti smp sm ptp isis fire crtp crudp sscopmce iplt sps pipe sctp fc
rsvp-e2e-ignore mobility-header udplite mpls-in-ip manet hip shim6 wesp rohc
"""

PROTOCOLS: Words = {
    **{name: number for number, name in enumerate(_PROTOCOLS_FROM_0.split())},
    **_all("tcp_ip t tcpv4 tcpv6", TCP),
    **_all("udp_ip u udpv4 udpv6 rtp rtcp udt", UDP),  # Argus names what it finds inside.
    **_all("icmp_ip icmpv4 icmp4", ICMP),
    **_all("icmpv6 icmp6 ipv6icmp", ICMPV6),
    **_numbered("ipencap=4 ipnip=4 nvp=11 ipv6-no=59 frag6=44 ospfigp=89 carp=112 ipx-n-ip=111"),
    **_all("ip other unas unknown_transport arp rarp llc lldp ipx/spx man"),
    **NO_VALUE,
}

TCP_FLAGS = _numbered("fin=1 syn=2 rst=4 reset=4 psh=8 push=8 ack=16 urg=32 ece=64 cwr=128 ns=0")

_DENIALS = (
    "deny denied d drop dropped block blocked reject rejected refuse refused discard discarded "
    "reset-both reset-client reset-server drop-icmp prevent blackhole"
)
_PERMITS = (
    "a b c e "  # Azure's allowed, begin, continue and end.
    "accept accepted allow allowed permit permitted pass passed forward forwarded built teardown "
    "ok start end close timeout client-rst server-rst ip-conn dns alert audit log monitor detect "
    "nat rdr redirect redirected traced translated encrypt decrypt inspect trust "
    "started created updated finished terminated deleted not would"  # In phrases: flow_started.
)

# What a firewall did. That it let a connection through does not say that anyone answered.
ACTIONS = _all(_PERMITS) | _all(_DENIALS, State.REFUSED) | _all("syn-timeout", State.UNANSWERED)

STATES = {
    **ACTIONS,
    # Zeek's.
    **_all("SF S1 S2 S3 RSTO RSTR RSTRH SHR", State.ANSWERED),
    **_all("S0 RSTOS0", State.UNANSWERED),
    **_all("REJ", State.REFUSED),
    **_all("OTH SH", State.PARTIAL),
    # Argus's, and its names for ICMP's messages.
    **_all("CON EST ACC FIN CLO", State.ANSWERED),
    **_all("INT REQ", State.UNANSWERED),
    **_all("RST", State.RESET),
    **_all(
        "TIM RSP STA STP MAR UNK no ECO ECR SRC RED RTA RTS TXD PAR TST TSR IRQ IRR MAS MSR URN "
        "URH URP URF URS URO URNU URHU URISO URNPRO URHPRO URNTOS URHTOS URFIL URPRE URCUT MRQ MHR "
        "NRS NRA NNS NNA NDR PTB DCE DNP DNQ SEC TRC ROB AHA WAY IAH PHO",
        State.PARTIAL,
    ),
    # Plain words.
    **_all("answered established connected success successful succeeded", State.ANSWERED),
    **_all("unanswered no-reply unreplied syn-sent failed failure fail", State.UNANSWERED),
    **_all("reset", State.RESET),
    **_all("new closed bypassed"),
}
