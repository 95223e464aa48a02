"""What ISO/IEC 17025:2017, 7.8 requires of a certificate, and a draft may still lack."""

from typing import NamedTuple

from calrun.certificates.model import Certificate

_IN_FILE = "in the laboratory file, which `calrun laboratory` starts"
_IN_JOB = "in the job; then analyse the run again"


class Lack(NamedTuple):
    key: str
    """Of the details or the laboratory file. Empty if neither can supply it."""
    what: str
    how: str


def lacks_of(certificate: Certificate) -> list[Lack]:
    laboratory, customer, item = certificate.laboratory, certificate.customer, certificate.item
    references = [each for each in certificate.standards if each.role == "reference"]
    made_up = not certificate.simulated and any(each.example for each in certificate.standards)
    required = (
        (laboratory.name, "name", "the laboratory's name", f"name, {_IN_FILE}"),
        (laboratory.address, "address", "its address", "address, in the laboratory file"),
        (certificate.country, "country", "its country", "country, in the laboratory file"),
        (customer.name, "customer", "the customer's name", "--customer"),
        (
            customer.address or customer.contact,
            "customer_address",
            "the customer's address or contact",
            "--customer-address or --customer-contact",
        ),
        (item.description or item.model, "item", "a description of the item", "--item or --model"),
        (item.serial or item.id, "serial", "the item's serial number or ID", "--serial or --id"),
        (item.condition, "condition", "the item's condition", "--condition"),
        (
            certificate.conditions or certificate.stated_conditions,
            "conditions",
            "the ambient conditions",
            "--conditions, or conditions in the laboratory file",
        ),
        (
            all(each.number for each in references) and not made_up,
            "",
            "a real certificate for each standard",
            f"certificates or standard, {_IN_JOB}",
        ),
        (certificate.series, "", "results", "calibrate the item again, or attach a logger's file"),
        (certificate.by, "by", "who authorises it", "--by"),
        (
            certificate.reason or not certificate.replaces,
            "reason",
            "what changed, and why",
            "--reason",
        ),
    )
    return [Lack(key, what, how) for present, key, what, how in required if not present]


def lacking(certificate: Certificate) -> dict[str, str]:
    """Each thing that is missing, with the way to supply it."""
    return {each.what: each.how for each in lacks_of(certificate)}
